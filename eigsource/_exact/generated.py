"""Running a method that is a generator, case by case. It may be a user's, so whatever it does wrong is caught."""

import itertools
import traceback
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._exact.methods import Case, Method
from eigsource._kernels.iteration import Iterates


class Generated(NamedTuple):
    """A `method`, and what it is told besides the modes: for each case the `noise` and the `parameters`.

    `lowest` is the pencil's lowest eigenvalue. A reduced basis lacks that mode if the data do, and it is then added,
    so that a step such as 1 / max gain² does not depend on the basis.
    """

    method: Method
    lowest: float
    noise: Sequence[float] = (0.0,)
    parameters: Sequence[Mapping[str, float]] = ({},)


def iterates_of(method: Method, case: Case, wanted: Sequence[int]) -> list[np.ndarray]:
    """Those with the ascending numbers `wanted`. A fault of the method is raised as an InputError that names it."""
    found: list[np.ndarray] = []
    k, shape, chosen = -1, case.data.shape, set(wanted)
    try:
        for k, iterate in enumerate(itertools.islice(_begun(method, case), wanted[-1] + 1)):
            if k in chosen:
                copy = np.array(iterate)  # as the method may go on to change it
                if copy.shape != shape or copy.dtype.kind not in "fiu":
                    raise _Misbehaved(f"yields {_described(iterate)} at k = {k}. Yield a real array like case.data")
                found.append(copy)
        if k < wanted[-1]:
            raise _Misbehaved(f"ended after {k + 1:,} iterate(s). Let it yield for ever, or ask for fewer iterations")
        return found
    except _Misbehaved as fault:
        raise InputError(f"the method {method.__name__} {fault}.") from None
    except MemoryError:  # the machine's fault, and not the case's
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        hint = " Give any parameter of its own as an axis, in parameters=." if isinstance(error, KeyError) else ""
        raise InputError(
            f"the method {method.__name__} raised {error!r} at k = {k + 1} "
            f"({Path(place.filename).name}, line {place.lineno}).{hint}"
        ) from error


class _Misbehaved(Exception):
    pass


def _begun(method: Method, case: Case) -> Iterable[np.ndarray]:
    iterates = method(case)
    if isinstance(iterates, np.ndarray) or not isinstance(iterates, Iterable):
        raise _Misbehaved(f"returns {_described(iterates)}. Make it a generator, which yields each iterate")
    return iterates


def _described(value: object) -> str:
    if not isinstance(value, np.ndarray):
        return brief(value)
    return f"an array of the shape {value.shape}" if value.dtype.kind in "fiu" else f"an array of {value.dtype}"


def recorded(
    method: Method, cases: Sequence[Case], kept: np.ndarray, direct: np.ndarray, truth: np.ndarray, floors: np.ndarray
) -> tuple[Iterates, dict[int, str]]:
    """What the kernel records of the paper's iterations, and the reason of each case in which the method failed.

    The cases may have more modes than `direct` (cases, modes), at the beginning.
    """
    wanted = np.union1d(kept, np.maximum(kept - 1, 0))
    found, failures = np.full((len(cases), len(wanted), len(cases[0].data)), np.nan), {}
    with np.errstate(all="ignore"):  # a diverged iterate is infinite
        for number, case in enumerate(cases):
            try:
                found[number] = iterates_of(method, case, wanted.tolist())
            except InputError as error:
                failures[number] = str(error)
        found = found[..., -direct.shape[1] :]
        distances, now = row_norms(found - direct[:, None]), np.searchsorted(wanted, kept)
        after, before = distances[:, now], distances[:, now - 1]
        is_measurable = (kept > 0) & (np.minimum(after, before) > floors[:, None]) & np.isfinite(after)
        errors = found if len(kept) == len(wanted) else found[:, now]
        errors = errors - truth[..., None, :]
        rates = np.where(is_measurable, after / before, np.nan)
        return Iterates(errors, row_norms(errors), after, rates, floors), failures


def row_norms(rows: np.ndarray) -> np.ndarray:
    """Along the last axis, with no array of squares."""
    return np.sqrt(np.einsum("...m,...m->...", rows, rows))
