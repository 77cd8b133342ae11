"""The space that the groups of a line share, and a group's basis in it."""

import collections
import contextlib
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from eigsource._basis.pencil import WORST_ROUNDING
from eigsource._basis.reduced import narrowed_basis
from eigsource._basis.shared import leja_order, shared_space
from eigsource._machine import available_memory
from eigsource._model.line import Line
from eigsource._model.projection import ProjectedEigenvalues, Projection, snapshots_of
from eigsource._model.system import Spectrum
from eigsource._sweeps.blas import one_blas_thread
from eigsource._sweeps.frames import Frame, Norms, RotatedNorms
from eigsource._sweeps.groups import Group
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.recent import Recent

_ROWS_AT_PAR = 110.0  # times the fourth root of the unknowns: a member then costs about as much as its own basis
_MOST_VALUES = 200_000_000  # rows × unknowns, in all lines that are run together
_PEAK_BYTES = 32  # for each of those, while a space is made
_MOST_AHEAD = 3  # own bases in the making at once. Those that the space turns out not to need are wasted
_Made = TypeVar("_Made")


class SharedLine(NamedTuple):
    """A line in its space. `horizon` is on the problem's own eigenvalues, and so holds for every member."""

    plan: Plan
    projection: Projection
    norms: Norms
    peaks: np.ndarray
    horizon: float


class Member:
    """One group of a line, with its `frame` and its `eigenvalues`. `own` gives its spectrum on the mesh."""

    def __init__(self, shared: SharedLine, number: int, own: Callable[[], Spectrum]) -> None:
        self._shared, self._number, self._narrowed = shared, number, Recent(1)
        projection = shared.projection
        modal = projection.modal(number)
        alone = replace(modal, coefficients=modal.coefficients[:, None])
        norms = RotatedNorms(shared.norms, modal.basis.modes)
        self.frame = Frame(alone, projection.line.scales[[number]], shared.peaks, norms)
        self.eigenvalues = ProjectedEigenvalues(projection.lowest(number, modal.basis), own)

    def narrowed(self) -> Frame:
        """A small basis inside its frame."""
        return self._narrowed.get("frame", self._narrow)

    def _narrow(self) -> Frame:
        plan, projection, norms, _, horizon = self._shared
        wide, speed = self.frame.modal, self.frame.scales[0, 0]
        diagonal = norms.spectrum.pencil.diagonal(wide.eigenvalues, projection.line.waves[self._number])
        basis, inside = narrowed_basis(diagonal, wide.basis, wide.coefficients[:, 0], horizon / speed)
        basis = replace(basis, modes=basis.modes @ projection.space.rows)
        modal = replace(wide, basis=basis, eigenvalues=basis.eigenvalues, coefficients=inside[:, None])
        return replace(self.frame, modal=modal, norms=Norms(norms.spectrum, basis.modes, plan.run_rows))


def share_line(
    plan: Plan, line: Line, group_of: Callable[[int], Group], together: int, threads: int
) -> SharedLine | None:
    """None if the space would be too large to pay, or for the free memory. `together` lines share the memory."""
    order, horizon = leja_order(line.positions, len(line.positions) // 2), 0.0
    group = group_of(order[0])
    mass, source = group.system.pencil.mass, group.system.source

    def solved(member: int) -> tuple[Group, np.ndarray]:
        own = group_of(member)
        with one_blas_thread():
            return own, snapshots_of(own.system, next(own.modals()), own.horizon)

    def blocks() -> Generator[np.ndarray, None, None]:
        nonlocal group, horizon  # only the last group is kept, as each holds factorisations
        for group, block in _in_order(solved, order, min(threads, _MOST_AHEAD)):
            horizon = max(horizon, group.horizon * group.system.operator.speed)
            yield block

    most_rows = int(min(_ROWS_AT_PAR * len(source) ** 0.25, _MOST_VALUES / together / len(source)))
    if _PEAK_BYTES * most_rows * len(source) > available_memory():
        return None
    with contextlib.closing(blocks()) as snapshots:
        space = shared_space(mass, source, snapshots, most_rows)
    if space is None:
        return None
    projection = Projection(line, group.system, space)
    if max(map(projection.rounding, range(len(line.scales)))) > WORST_ROUNDING:
        return None  # their own pencils warn of it, or refuse
    norms = Norms(group.system.spectrum, space.rows, len(line.scales) * plan.run_rows)
    return SharedLine(plan, projection, norms, np.abs(source).max(keepdims=True), horizon)


def _in_order(function: Callable[[int], _Made], numbers: list[int], threads: int) -> Iterator[_Made]:
    """`map` on some threads, which work no further ahead than their number."""
    with ThreadPoolExecutor(threads) as pool:
        running: collections.deque[Future[_Made]] = collections.deque()
        for number in numbers:
            running.append(pool.submit(function, number))
            if len(running) == threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
