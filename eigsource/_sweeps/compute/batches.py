"""What is computed together: the groups that share a basis or an interpolation, and some consecutive chunks of them.

Both follow from the plan alone, and a batch is always computed whole. So the digits of a chunk do not depend on
where it runs, or on which other chunks are missing.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.reduced.interpolation import MOST_NODES, axis_to_interpolate

_SHARING_GROUPS = 2048  # at most, so that memory does not grow with the length of an axis
_BATCH_GROUPS = 256  # enough to hide the cost of a batch in Python, and few enough to give every thread some
_INTERPOLATED_BATCHES = 32  # parts of the groups, which may turn out to need a solve each, and then take long
_FEW_PROBLEMS = 4  # one basis for more costs less than as many interpolations, unless the axis is long


class Batch(NamedTuple):
    """The numbers of some chunks, and those of the groups that they are `shared` with, if any.

    These are interpolated along an `axis`, or without one they have one basis.
    """

    chunks: range
    shared: range | None = None
    axis: int | None = None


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
        can_share = len(groups) <= _SHARING_GROUPS and plan.has_one_mesh(groups)
        if len(groups) == 1 or plan.has_nodal_data:  # which each group makes for itself
            whole, size = Batch(chunks), 1
        elif can_share and setup.affine(groups) is not None:
            whole, size = Batch(chunks, groups), _chunks_at_once(plan, _BATCH_GROUPS)
        elif can_share and (axis := _interpolated_axis(setup, groups)) is not None:
            whole, size = Batch(chunks, groups, axis), _chunks_at_once(plan, len(groups) // _INTERPOLATED_BATCHES)
        else:
            pending += reversed(_halves(plan, groups))  # a narrower range has a lower rank, or one operator
            continue
        for first in range(0, len(chunks), size):
            if is_missing(chunks[first : first + size]):
                yield whole._replace(chunks=chunks[first : first + size])


def _interpolated_axis(setup: Setup, groups: range) -> int | None:
    """None if there is none, or if parts of the `groups` can share a basis, which then takes fewer solves."""
    plan = setup.plan
    axis = None if plan.has_residuals else axis_to_interpolate(plan, groups)  # a snapshot keeps no residuals
    if axis is None:
        return None
    values = plan.count_among(groups, axis)
    few = max(_FEW_PROBLEMS, 2 * values // MOST_NODES)
    sizes = {values * plan.stride(axis), *(plan.stride(later) for later in range(axis, plan.group_axes))}
    return None if any(setup.affine(groups[:size]) for size in sorted(sizes) if size > few) else axis


def _chunks_at_once(plan: Plan, most_groups: int) -> int:
    groups = 0 if plan.has_long_groups else min(plan.chunk_cases // plan.group_cases, most_groups)
    return max(groups * plan.group_chunks, 1)


def _halves(plan: Plan, groups: range) -> tuple[range, range]:
    """Cut between two values of the slowest axis that varies among the `groups`."""
    stride = next(stride for stride in map(plan.stride, range(plan.group_axes)) if stride < len(groups))
    middle = len(groups) // stride // 2 * stride
    return groups[:middle], groups[middle:]
