"""Many values of a parameter of the operator from the solves of a few.

The values of an interval are solved in Leja order, until the polynomial through the earlier snapshots foretells two
in a row. It then gives the rows of all the others. If that looks like taking too many solves, the values that are
left are halved and each half is tried again, until too few are left and each is solved. No solve is made twice, and
which values are solved follows from the plan alone.
"""

import collections
import contextlib
import functools
import math
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from eigsource._problem.inputs import input_terms, timed_parameters
from eigsource._problem.matrices import Matrices
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.plan.grid import PARAMETER, Plan
from eigsource._sweeps.reduced.interpolant import Interpolant
from eigsource._sweeps.reduced.leja import is_reproduced, leja_order, nodes_needed
from eigsource._sweeps.reduced.signature import signatures
from eigsource._sweeps.reduced.snapshot import Snapshot
from eigsource._sweeps.run.blas import one_blas_thread_for_life
from eigsource._values.values import names_in

LEAST_VALUES = 16  # even a narrow interval takes about 10 solves
MOST_NODES = 64  # beyond, two halves take hardly more solves, and less memory
_JUDGED_FROM = 10  # misses, from which their fall tells how many nodes are needed
_SIGNATURE_TOLERANCE = 1e-8  # about the largest relative error of any one stated value
_MOST_ROWS = 4_000_000  # that are interpolated and held at once
_ROWS_A_BASIS = 80  # rows of a group whose largest errors cost as much to find between snapshots as one basis does
_MOST_AHEAD = 4  # solves in the making at once. Those that turn out not to be needed are wasted


class Solved(NamedTuple):
    """The cases of one group are those of `outcome` from `first` on."""

    outcome: Outcome
    first: int = 0


def axis_to_interpolate(plan: Plan, groups: range) -> int | None:
    """Among consecutive `groups`, the axis of the operator that has the most values, if they are enough."""
    problem, rows = plan.problem, plan.group_cases * len(plan.kept)
    if isinstance(problem.domain, Matrices) or plan.basis == "complete":
        return None
    if rows * len(groups) > _MOST_ROWS:
        return None
    shapes = [term.shape for term in input_terms(problem) if term.varies]
    in_time = {PARAMETER + name for name in timed_parameters(problem) | names_in(*shapes)}  # no signature shows these
    axes = [axis for axis, name in enumerate(list(plan.axes)[: plan.operator_axes]) if name not in in_time]
    best = max(reversed(axes), key=lambda axis: plan.count_among(groups, axis), default=None)
    least = max(LEAST_VALUES, rows / _ROWS_A_BASIS if plan.max_norm else 0)
    return best if best is not None and plan.count_among(groups, best) >= least else None


class Interpolation:
    """Along one `axis` of consecutive `groups`. Each combination of their other axes has intervals of its own."""

    def __init__(self, plan: Plan, groups: range, axis: int, solve: Callable[[int], Snapshot], threads: int) -> None:
        self._plan, self._groups, self._axis, self._solve, self._threads = plan, groups, axis, solve, threads
        self._values = list(plan.axes.values())[axis]
        self._stride, self._count = plan.stride(axis), plan.count_among(groups, axis)
        self._intervals: dict[range, _Interval] = {}
        self._lock = threading.Lock()

    def solved(self, group: int) -> Solved | None:
        """None if the group needs a solve of its own."""
        first = group - (group - self._groups.start) // self._stride % self._count * self._stride
        along = range(first, first + self._count * self._stride, self._stride)
        with self._lock:  # one interval at a time, on all threads
            if along not in self._intervals:
                self._intervals[along] = _Interval({self._value(other): other for other in along})
            interval, value = self._intervals[along], self._value(group)
            while len(interval.groups) >= LEAST_VALUES:
                if interval.solved is None:
                    interval.solved = self._attempt(interval.groups)
                if value in interval.solved:
                    return interval.solved[value]
                interval = interval.half_with(value)
        return None

    def _value(self, group: int) -> float:
        return float(self._values[group // self._stride % len(self._values)])

    def _attempt(self, groups: dict[float, int]) -> dict[float, Solved]:
        """What one polynomial gives of these values: all of them, or only the snapshots."""
        plan, values = self._plan, np.array(sorted(groups))
        parameter = list(plan.axes)[self._axis].removeprefix(PARAMETER)
        stated = signatures([plan.problem_at(groups[value]) for value in values], parameter)
        values, stated = values[~np.isnan(stated)], stated[~np.isnan(stated)]  # bad input fails alone
        if len(values) < LEAST_VALUES:
            return {}
        points = np.log(values) if values[0] > 0 else values  # a material acts by its ratio to the others
        if not np.diff(points).all():
            return {}
        order = leja_order(points, MOST_NODES)
        if not is_reproduced(stated, points, order[: len(values) * 3 // 4], _SIGNATURE_TOLERANCE):
            return {}
        solved: dict[float, Solved] = {}
        misses: list[float] = []
        interpolant = None
        wanted = (groups[value] for value in values[order])
        with contextlib.closing(_in_order(self._solve, wanted, min(self._threads, _MOST_AHEAD))) as snapshots:
            for count, (node, snapshot) in enumerate(zip(order, snapshots, strict=False), 1):
                solved[values[node]] = Solved(snapshot.outcome)
                if interpolant is None:
                    if not snapshot.is_usable:
                        return solved
                    interpolant = Interpolant(points[node], snapshot)
                    continue
                misses.append(interpolant.add(points[node], snapshot))
                has_settled = len(misses) > 1 and max(misses[-2:]) <= 1
                if has_settled and is_reproduced(stated, points, order[:count], _SIGNATURE_TOLERANCE):
                    return self._between(interpolant, values, points) | solved
                if misses[-1] == math.inf or (len(misses) >= _JUDGED_FROM and nodes_needed(misses) > len(order)):
                    break
        return solved

    def _between(self, interpolant: Interpolant, values: np.ndarray, points: np.ndarray) -> dict[float, Solved]:
        outcome, is_alike = interpolant.at(
            points, self._plan.max_norm, functools.partial(_in_order, threads=self._threads)
        )
        return {values[n]: Solved(outcome, n * self._plan.group_cases) for n in np.flatnonzero(is_alike).tolist()}


class _Interval:
    """A group for each of some distinct values, and those of them that its attempt has `solved`."""

    def __init__(self, groups: dict[float, int]) -> None:
        self.groups = groups
        self.solved: dict[float, Solved] | None = None
        self._halves: list[_Interval] = []

    def half_with(self, value: float) -> "_Interval":
        if not self._halves:
            left = sorted(self.groups.keys() - (self.solved or {}).keys())
            halves = left[: len(left) // 2], left[len(left) // 2 :]
            self._halves = [_Interval({one: self.groups[one] for one in half}) for half in halves]
        return next(half for half in self._halves if value in half.groups)


def _in_order(function: Callable[[Any], Any], items: Iterable[Any], threads: int) -> Generator[Any, None, None]:
    """`map` on some threads, which work no further ahead than their number."""
    with ThreadPoolExecutor(threads, initializer=one_blas_thread_for_life) as pool:
        running: collections.deque[Future[Any]] = collections.deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) == threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
