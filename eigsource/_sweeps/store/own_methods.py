"""What tells that a user's own method is still the one that a store was begun with.

Its code shows a change in any of its branches, but not in the helpers and the variables that it uses. Its iterates on a
small made-up case show those. Code can be compared only under the same version of Python.
"""

import contextlib
import dis
import sys
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from eigsource._digest import digest
from eigsource._errors import InputError
from eigsource._exact.generated import iterates_of
from eigsource._exact.methods import LEAST_SQUARES, Case, Method
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.store.fingerprint import agree, checksum

_RATES = np.geomspace(0.5, 5e3, 25)  # λT of the made-up modes
_TRIED = 3  # cases of the sweep, from its first to its last


def method_marks(plan: Plan) -> dict[str, dict[str, Any]]:
    """For the manifest, by name."""
    return {
        name: {"code": {sys.implementation.cache_tag: _code(method)}, "iterates": [checksum(_tried(method, plan))]}
        for name, method in plan.generators.items()
        if method not in LEAST_SQUARES.values()
    }


def changed_method(stored: Mapping[str, Any], marks: Mapping[str, Any]) -> str | None:
    """The name of one whose marks are not those that were `stored`."""
    for name in sorted({*stored, *marks}):
        then, now = stored.get(name, {}), marks.get(name, {})
        if not (then and now and agree(then["iterates"], now["iterates"])):
            return name
        if any(then["code"].get(python, code) != code for python, code in now["code"].items()):
            return name
    return None


def _code(method: Method) -> str:
    return digest(*_instructions(method.__code__)) if hasattr(method, "__code__") else ""


def _instructions(code: CodeType) -> Iterator[object]:
    """Without the comments, the docstring and the numbers of the lines."""
    for instruction in dis.get_instructions(code):
        value = instruction.argval
        yield instruction.opname
        if isinstance(value, CodeType):
            yield from _instructions(value)
        else:
            yield sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _tried(method: Method, plan: Plan) -> Iterator[np.ndarray]:
    numbers = np.unique(np.linspace(0, plan.cases - 1, _TRIED).astype(np.int64))
    c = plan.values(numbers).get("c", np.full(len(numbers), plan.problem.c if isinstance(plan.problem.c, float) else 1))
    for settings, T in zip(plan.settings(numbers, c), plan.values(numbers)["T"], strict=True):
        lam, decay = _RATES / (T if np.inf > T else 1.0), np.exp(-_RATES)
        gain = (1 - decay) / lam
        noise = gain[0] * np.sin(_RATES) / 100 * plan.measuring
        data = gain * np.cos(_RATES) + noise
        case = Case(lam, gain, decay, data, float(np.linalg.norm(noise)), settings, 1.0, lam * data)
        iterates = np.zeros(1)
        with contextlib.suppress(InputError), np.errstate(all="ignore"):  # the sweep will report it
            iterates = np.ravel(iterates_of(method, case, range(plan.iterations + 1)))
        yield np.where(np.isfinite(iterates), iterates, 0.0)
