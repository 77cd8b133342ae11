"""Growing one basis for many operators, from snapshots of those that it doubts most.

Each round solves two groups alone, tests the basis on them, adds their fields, and searches for the groups with the
largest doubt. The tests show how much doubt can be trusted. Which groups are solved follows from the plan alone, so
every run finds the same basis.
"""

import collections
import functools
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np

from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import sparse_bytes
from eigsource._problem.matrices import Matrices
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.reduced.search import Search
from eigsource._sweeps.reduced.shared import Doubts, SharedBasis, Tolerances
from eigsource._sweeps.reduced.snapshots import Snapshot, Test, sample_work
from eigsource._sweeps.reduced.space import SharedSpace
from eigsource._sweeps.reduced.terms import Terms, Unalike, terms_of
from eigsource._sweeps.run.blas import one_blas_thread_for_life

_FIRST_SNAPSHOTS, _LARGE_BYTES = 4, 1e9  # spread over the groups; only two, if each takes more memory
_OWN_DOUBT = 2.0  # about that of a snapshot itself, so no less can be asked
_MOST_TRUSTED = 40.0  # however well the tests went, since errors scatter about tenfold at one doubt
_MARGIN = 0.7  # of the trusted doubt, to which the basis grows: the search overlooks some groups
_SEARCHES = 3  # in a row that must find no doubt above that
_EMPHASIS = 30.0  # how much more of a snapshot's decays is held each time that it is taken again
# When to give up.
_MOST_TAKES = 3
_MOST_BLIND_ROUNDS = 5
_MOST_SIZE, _MOST_VALUES = 1000, 200_000_000  # of the space, which beyond is slower than two, or takes gigabytes
_MOST_ROUNDING = 2e-8  # as a pencil estimates it. Its rows then scatter by about 1e-9
# Inside the space.
_FIRST_SHIFT, _SHIFT_RATIO = 3.0, 50.0  # times 1/T; between neighbours
_FIRST_STEPS = 16


def can_share(plan: Plan) -> bool:
    """Whether the table holds nothing but errors, rates and bounds of the paper's methods, on a plain mesh."""
    problem = plan.problem
    is_on_mesh = not (isinstance(problem.domain, Matrices) or problem.lumps or problem.contacts)
    is_plain = not (plan.has_nodal_data or plan.has_residuals or plan.follows_inputs)
    return is_plain and is_on_mesh and plan.basis != "complete"


def shared_basis(setup: Setup, groups: range) -> SharedBasis | None:
    """None if the groups are too unalike, or if one is ill-conditioned."""

    def make() -> SharedBasis | None:
        pool = ThreadPoolExecutor(min(setup.threads, 2), initializer=one_blas_thread_for_life)
        try:
            # Evaluating the coefficients keeps one core busy, so some snapshots are taken meanwhile.
            count = _FIRST_SNAPSHOTS if sparse_bytes(setup.plan.problem) < _LARGE_BYTES else 2
            spread = np.linspace(0, len(groups) - 1, count).round().astype(int).tolist()
            first = {number: pool.submit(_take, setup, groups, number) for number in spread}
            return _Growth(setup, groups, terms_of(setup.plan, groups), pool).run(first)
        except MemoryShortage:
            raise
        except (Unalike, InputError, AccuracyError, np.linalg.LinAlgError):
            return None
        finally:
            pool.shutdown(cancel_futures=True)

    return setup.shared_bases.get(groups, make)


def _take(setup: Setup, groups: range, number: int) -> Snapshot:
    group = setup.group(groups[number])
    if group.system.pencil.attainable > _MOST_ROUNDING:
        raise Unalike
    return Snapshot.of(setup.plan, groups, number, group)


class _Growth:
    def __init__(self, setup: Setup, groups: range, terms: Terms, pool: Executor) -> None:
        plan, self._setup, self._groups, self._pool = setup.plan, setup, groups, pool
        self._basis = SharedBasis(plan, SharedSpace(terms), Tolerances(plan, terms), np.empty(0), _FIRST_STEPS)
        self._search = Search(plan, groups, np.flatnonzero(terms.is_usable))
        self._takes: collections.Counter[int] = collections.Counter()
        self._slowest, self._fastest = np.inf, 0.0  # of the eigenvalues that the snapshots' own bases resolve

    def run(self, begun: dict[int, Future[Snapshot]]) -> SharedBasis:
        basis, take = self._basis, functools.partial(_take, self._setup, self._groups)
        wanted = sorted({*self._search.ends, *(number for number in begun if basis.space.terms.is_usable[number])})
        blind_rounds = 0
        tests: list[Test] = []
        while wanted:
            taken = [begun.pop(n) if n in begun else self._pool.submit(take, n) for n in wanted]
            snapshots = [future.result() for future in taken]
            earlier, tests = tests, self._tested_on(snapshots)
            are_close = all(test.doubt < _MOST_TRUSTED for test in tests)  # else the trust is extrapolated from them
            basis.trusted = _trust_from(tests if are_close else [*earlier, *tests])
            blind_rounds += any(map(_is_blind, tests))
            if blind_rounds > _MOST_BLIND_ROUNDS:
                raise Unalike
            self._hold(snapshots)
            wanted = self._next_snapshots()
        if basis.trusted >= _OWN_DOUBT and all(test.miss <= 1 for test in self._tested_on(snapshots)):
            return basis
        raise Unalike

    def _tested_on(self, snapshots: list[Snapshot]) -> list[Test]:
        if not len(self._basis.space):
            return []
        found = self._pool.map(lambda snapshot: list(snapshot.tests(self._basis, self._groups)), snapshots)
        return [test for tests in found for test in tests]

    def _hold(self, snapshots: list[Snapshot]) -> None:
        basis, space = self._basis, self._basis.space
        fields = self._pool.map(
            lambda one: one.fields(basis.tolerances, _EMPHASIS ** self._takes[one.number]), snapshots
        )
        space.hold(np.vstack(list(fields)), self._pool.map)
        if not 0 < len(space) <= _MOST_SIZE or space.rows.size > _MOST_VALUES:
            raise Unalike
        for snapshot in snapshots:
            self._takes[snapshot.number] += 1
            pencil, speed = snapshot.group.system.pencil, snapshot.group.system.operator.speed
            self._slowest = min(self._slowest, speed * pencil.scale)
            self._fastest = max(self._fastest, speed * min(snapshot.group.cutoff, pencil.shifts[-1]))
        times = basis.plan.axes["T"]
        first = max(_FIRST_SHIFT / np.sqrt(times.min() * times.max()), self._slowest)
        gaps = np.log(max(self._fastest / first, 1.0)) / np.log(_SHIFT_RATIO)
        basis.shifts = first * _SHIFT_RATIO ** np.arange(1 + int(gaps))

    def _next_snapshots(self) -> list[int]:
        """The group with the largest doubt, and the one with the most that the first does not explain."""
        trusted = self._basis.trusted
        for _ in range(_SEARCHES):
            numbers, novelty = self._searched()
            doubts, takes = np.linalg.norm(novelty, axis=1), np.array([self._takes[n] for n in numbers.tolist()])
            is_open = (doubts > max(_MARGIN * trusted, _OWN_DOUBT)) & (takes < _MOST_TAKES)
            if not trusted >= _OWN_DOUBT:  # the tests have proved nothing yet
                is_open |= takes == 0
            if is_open.any():
                first = np.argmax(doubts * is_open)
                direction = novelty[first] / doubts[first]
                rest = np.linalg.norm(novelty - np.outer(novelty @ direction, direction), axis=1)
                second = np.argmax(rest * is_open * (numbers != numbers[first]))
                return sorted({int(numbers[n]) for n in (first, second) if is_open[n]})
        return []

    def _searched(self) -> tuple[np.ndarray, np.ndarray]:
        """The group and the novelty of some cases. The steps grow until the space, not they, limits the worst."""
        basis, halves = self._basis, np.array_split(self._search.candidates(), 2)
        while True:
            judged = [part for half in self._pool.map(self._judged, halves) for part in half]
            if not any(len(part.groups) for part in judged):
                raise Unalike
            numbers, novelty, unsettled = map(np.concatenate, zip(*judged, strict=True))
            doubts = np.linalg.norm(novelty, axis=1)
            excess = 2 * unsettled.max() / max(doubts.max(), basis.trusted, _OWN_DOUBT)
            if excess <= 1:
                self._search.rank(numbers[np.argsort(-doubts)])
                return numbers, novelty
            basis.steps += int(np.ceil(np.log10(excess))) * (1 + len(basis.shifts))  # about what a digit takes

    def _judged(self, numbers: np.ndarray) -> list[Doubts]:
        """Of those cases in the groups' samples that have an answer."""
        basis = self._basis
        sample = sample_work(basis.plan, self._groups, numbers, basis.space.terms.scales[numbers])
        found = [basis.solve(work).doubts for work in sample]
        return [Doubts(*(part[np.isfinite(doubts.total)] for part in doubts)) for doubts in found]


def _trust_from(tests: list[Test]) -> float:
    """The doubt at which an answer would be off by its tolerance, if it errs as the worst of the `tests` did.

    It is not above what they have tried, and is 0 without any.
    """
    if not tests:
        return 0.0
    doubts, misses = np.transpose(tests)
    return float(np.min([_MOST_TRUSTED, max(doubts.max(), _OWN_DOUBT), *(doubts / np.maximum(misses, EPS))]))


def _is_blind(test: Test) -> bool:
    """Whether a small doubt hid an error: the space is still too small to show it, or no space would mend it."""
    return test.doubt < _MOST_TRUSTED and not _OWN_DOUBT * test.miss <= test.doubt
