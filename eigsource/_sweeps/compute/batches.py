"""What is computed together: the groups that share a basis, and some consecutive chunks of them.

Both follow from the plan alone, and a batch is always computed whole. So the digits of a chunk do not depend on
where it runs, or on which other chunks are missing.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.reduced.greedy import can_share, shared_basis

_SHARING_GROUPS = 2048  # at most, of one operator, so that memory does not grow with the length of an axis
_SHARING_OPERATORS = 32_768  # the same for groups of many operators, which take only a few numbers each
_LEAST_OPERATORS = 16  # even a narrow range takes some snapshots
_BATCH_GROUPS = 256  # enough to hide the cost of a batch in Python, and few enough to give every thread some
_LEAST_BATCHES = 6  # of groups with many operators, some of which may turn out to need a solve of their own


class Batch(NamedTuple):
    """The numbers of some chunks, and those of the groups with which they have a `shared` basis, if any."""

    chunks: range
    shared: range | None = None
    across_operators: bool = False


def batches(setup: Setup, done: Collection[int]) -> Iterator[Batch]:
    """In order, those with a chunk that is not `done`."""
    plan = setup.plan

    def is_missing(chunks: range) -> bool:
        return any(number not in done for number in chunks)

    pending = [range(plan.groups)]
    while pending:
        groups = pending.pop()
        chunks = range(groups.start * plan.group_chunks, groups.stop * plan.group_chunks)
        if not is_missing(chunks):
            continue
        if len(groups) == 1 or plan.has_nodal_data:  # which each group makes for itself
            whole, size = Batch(chunks), 1
        elif _have_one_pencil(setup, groups):
            whole, size = Batch(chunks, groups), _chunks_at_once(plan, _BATCH_GROUPS)
        elif _have_one_space(setup, groups):
            size = _chunks_at_once(plan, min(-(-len(groups) // _LEAST_BATCHES), _BATCH_GROUPS))
            whole = Batch(chunks, groups, across_operators=True)
        else:
            pending += reversed(_halves(plan, groups))  # a narrower range has a lower rank, or one operator
            continue
        for first in range(0, len(chunks), size):
            if is_missing(chunks[first : first + size]):
                yield whole._replace(chunks=chunks[first : first + size])


def _have_one_pencil(setup: Setup, groups: range) -> bool:
    return len(groups) <= _SHARING_GROUPS and setup.plan.has_one_mesh(groups) and setup.affine(groups) is not None


def _have_one_space(setup: Setup, groups: range) -> bool:
    """Not if a few pencils serve them all, whose own bases then take fewer solves."""
    operators = setup.plan.operator_of(groups[-1]) - setup.plan.operator_of(groups[0]) + 1
    if not can_share(setup.plan) or operators < _LEAST_OPERATORS or len(groups) > _SHARING_OPERATORS:
        return False
    part = groups[: len(groups) // _LEAST_OPERATORS + 1][:_SHARING_GROUPS]
    return not _have_one_pencil(setup, part) and shared_basis(setup, groups) is not None


def _chunks_at_once(plan: Plan, most_groups: int) -> int:
    groups = 0 if plan.has_long_groups else min(plan.chunk_cases // plan.group_cases, most_groups)
    return max(groups * plan.group_chunks, 1)


def _halves(plan: Plan, groups: range) -> tuple[range, range]:
    """Cut between two values of the slowest axis that varies among the `groups`."""
    stride = next(stride for stride in map(plan.stride, range(plan.group_axes)) if stride < len(groups))
    middle = len(groups) // stride // 2 * stride
    return groups[:middle], groups[middle:]
