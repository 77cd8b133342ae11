"""The one forward engine: u for a known source and the known inputs, in a basis that is checked to be good enough.

It hands u over as a sum of products of a table in time and a table in space. So neither all modes at all times, nor
all nodes at all times, need ever be held.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eigsource._basis.choice import reduces
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError
from eigsource._model.cases import Cases
from eigsource._model.cutoff import cutoff_of_state
from eigsource._model.evolution import march, observe
from eigsource._model.modal import Modal
from eigsource._model.system import INACCURATE, System
from eigsource._problem.problem import STEADY

_BLOCK = 2_000_000  # times × modes held at once
_SAMPLED_TIMES = 200  # evenly through a long record, and as many again ever closer to its start
_WITNESSES = 12  # modes, from the slowest to the fastest, that are followed through every time of a long record


class Summand(NamedTuple):
    """`in_time` (times, count) @ `in_space` (count, some nodes), which adds to u at those `nodes`."""

    in_time: np.ndarray
    in_space: np.ndarray
    nodes: np.ndarray | slice = slice(None)


def states(system: System, case: Cases, source: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Nodal u, (times, nodes), for the forcing `source`. Without times there is one row, the case's observation."""
    total = np.zeros((1 if times is None else len(times), len(system.start)))
    for in_time, in_space, nodes in summands(system, case, source, times):
        total[:, nodes] += in_time @ in_space
    return total


def summands(
    system: System, case: Cases, source: np.ndarray, times: np.ndarray | None, *, for_sensors: bool = False
) -> Iterator[Summand]:
    """They add up to `states`.

    Nodal data must be accurate even after the exact inverse has applied the operator to them. Records `for_sensors`
    need only be so in the energy norm, which rounding spoils much later on a strongly graded mesh.
    """
    if system.problem.T == STEADY:  # every mode has the gain 1/(λ + shift), so no basis is needed
        strength = case.response(np.array([system.pencil.scale])).mean[0] / case.speed
        yield Summand(np.ones((1, 1)), system.steady(strength * source, case.shift[0] / case.speed)[None])
        return
    # Fixed values take hold only after t = 0.
    begun = np.ones((1, 1)) if times is None else 1.0 * (times[:, None] > 0)
    yield Summand(np.hstack([begun, 1 - begun]), np.array([system.lift, system.nodal_initial]))
    if not source.any() and system.at_rest(bool(case.shift.any())):
        return
    for known in system.inputs:
        if known.held is not None:
            yield Summand(begun * case.following(known.course).levels(times)[:, None], known.held[None])
    has_cutoff = times is None and not system.inputs and reduces(system.pencil.size, system.spectrum.kind)
    cutoff = cutoff_of_state(case, system.spectrum) if has_cutoff else np.inf
    modal, rows = _accurate_modal(system, case, source, times, cutoff, 0.5 if for_sensors else 1.0)
    if cutoff < np.inf and rows is not None:
        # Such a basis is smaller. It resolves (K + p C) w, but not the high modes of w, which one more solve gives.
        shift = system.pencil.shifts_for(cutoff)[-1]  # the highest at hand amplifies errors least
        rough = (rows[0] * (modal.eigenvalues + shift)) @ modal.basis.modes
        yield _on_free(system, begun, system.pencil.factor(shift).solve(system.pencil.mass @ rough)[None])
        return
    size = max(1, _BLOCK // len(begun))
    for first in range(0, len(modal.eigenvalues), size):
        block = slice(first, first + size)
        in_time = _coefficients(case, modal.part(block), times) if rows is None else rows[:, block]
        in_time *= begun
        yield _on_free(system, in_time, modal.basis.modes[block])


def _on_free(system: System, in_time: np.ndarray, in_space: np.ndarray) -> Summand:
    if system.operator.unknowns.ties is None:
        return Summand(in_time, in_space, system.free)  # which saves a copy of the modes
    return Summand(in_time, system.spread(in_space))


def _coefficients(case: Cases, modal: Modal, times: np.ndarray | None) -> np.ndarray:
    """Of w: (times, modes)."""
    return observe(case, modal, modal.fields[0]) if times is None else march(case, modal, modal.fields[0], times)


def _accurate_modal(
    system: System, case: Cases, source: np.ndarray, times: np.ndarray | None, cutoff: float, power: float
) -> tuple[Modal, np.ndarray | None]:
    """The first basis that is accurate enough, and the coefficients at all times if checking it took them.

    The error is measured after this `power` of the operator.
    """
    for modal in system.modals([source], bool(case.shift.any()), cutoff):
        coarse = modal.coarse()
        if coarse is None:
            return modal, None
        checked = None if times is None else _telling_times(case, modal, times)
        rows = _coefficients(case, modal, checked)
        weight = (modal.eigenvalues + modal.pole) ** power
        difference = rows - _coefficients(case, coarse, checked) @ modal.basis.coarse_modes
        change = np.linalg.norm(difference * weight, axis=1).max()
        driving = [case.following(known.course).mean_size() * z for known, (z, _, _) in modal.each_input()]
        size = np.linalg.norm(np.vstack([rows, modal.initial, *driving]) * weight, axis=1).max()
        rounding = 100 * EPS * weight.max() * np.linalg.norm(rows, axis=1).max()
        if not change > modal.accuracy * size + rounding:
            return modal, rows if checked is times else None
    raise AccuracyError(INACCURATE)


def _telling_times(case: Cases, modal: Modal, times: np.ndarray) -> np.ndarray:
    """The times at which to check a basis: a sample, and those at which some mode is largest or moves most.

    A sample alone could fall between the pulses of beta or of an input.
    """
    sample = sampled_times(times)
    if sample is times or not (modal.inputs or case.beta.varies):
        return sample
    witnesses = np.unique(np.linspace(0, len(modal.eigenvalues) - 1, _WITNESSES).astype(int))
    rows = _coefficients(case, modal.part(witnesses), times)
    telling = np.append(np.abs(rows).argmax(axis=0), 1 + np.abs(np.diff(rows, axis=0)).argmax(axis=0))
    return np.union1d(sample, times[telling])


def sampled_times(times: np.ndarray) -> np.ndarray:
    """Enough of the ascending `times` to show how all of them behave, if nothing that drives u changes in time."""
    if len(times) <= 2 * _SAMPLED_TIMES:
        return times
    even, early = (space(1, len(times), _SAMPLED_TIMES) for space in (np.linspace, np.geomspace))
    return times[np.unique(np.rint([even, early]).astype(int)) - 1]
