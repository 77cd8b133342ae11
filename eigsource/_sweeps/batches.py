"""What is computed together: the groups that form a family or some lines, and among them some consecutive chunks.

Both follow from the plan alone, and a batch is always computed whole. So the digits of a chunk do not depend on
where it runs, or on which other chunks are missing.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from eigsource._sweeps.plan import Plan
from eigsource._sweeps.setup import Setup

_SHARING_GROUPS = 2048  # at most, so that memory does not grow with the length of an axis
_BATCH_GROUPS = 256  # enough to hide the cost of a batch in Python, and few enough to share a family among threads
_LINE_BATCH_GROUPS = 8  # the same for lines, where a group is an eigenproblem of some milliseconds


class Batch(NamedTuple):
    """The numbers of some chunks, and those of the groups in their family or lines. With neither it is one chunk."""

    chunks: range
    family: range | None = None
    lines: range | None = None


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
        if len(groups) == 1 or plan.measuring:  # each simulated measurement is a solve of its own
            whole, size = Batch(chunks), 1
        elif len(groups) <= _SHARING_GROUPS and setup.family(groups) is not None:
            whole, size = Batch(chunks, family=groups), _chunks_at_once(plan, _BATCH_GROUPS)
        elif len(groups) <= _SHARING_GROUPS and setup.lines.holds(groups):
            whole, size = Batch(chunks, lines=groups), _chunks_at_once(plan, _LINE_BATCH_GROUPS)
        else:
            pending += reversed(_halves(plan, groups))  # a narrower range has a lower rank, or one operator
            continue
        for first in range(0, len(chunks), size):
            if is_missing(chunks[first : first + size]):
                yield whole._replace(chunks=chunks[first : first + size])


def _chunks_at_once(plan: Plan, most_groups: int) -> int:
    groups = 0 if plan.has_long_groups else min(plan.chunk_cases // plan.group_cases, most_groups)
    return max(groups * plan.group_chunks, 1)


def _halves(plan: Plan, groups: range) -> tuple[range, range]:
    """Cut between two values of the slowest axis that varies among the `groups`."""
    strides = (math.prod(plan.shape[axis + 1 : plan.group_axes]) for axis in range(plan.group_axes))
    stride = next(stride for stride in strides if stride < len(groups))
    middle = len(groups) // stride // 2 * stride
    return groups[:middle], groups[middle:]
