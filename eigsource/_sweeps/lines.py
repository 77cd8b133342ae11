"""Which groups of a sweep lie along one parameter of the operator, and the spaces that they share.

The lines follow the plan's last long axis. Each value of the short axes after it has a line of its own, so the
groups of several lines take turns.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from eigsource._basis.choice import reduces
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import node_count
from eigsource._model.line import Line, find_line
from eigsource._model.system import Spectrum
from eigsource._sweeps.groups import Group
from eigsource._sweeps.members import Member, SharedLine, share_line
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.recent import Recent

# A space takes the own bases of about 7 members, and 2 more for each unit of the line's length. With combining them
# and the members' eigenproblems, it pays from three or four times as many members.
_LEAST_MEMBERS, _MEMBERS_PER_LENGTH = 24, 7
_MOST_TOGETHER = 4  # lines that take turns. Beyond, a family for each operator does better


class Lines:
    """For `threads` batches at a time. `group` and `spectrum` give those of a group's own."""

    def __init__(
        self, plan: Plan, threads: int, group: Callable[[int], Group], spectrum: Callable[[int], Spectrum]
    ) -> None:
        self._plan, self._threads, self._group, self._spectrum = plan, threads, group, spectrum
        shape = plan.shape[: plan.group_axes]
        self._axis = max((axis for axis in range(len(shape)) if math.prod(shape[axis:]) > _MOST_TOGETHER), default=0)
        self._together = math.prod(shape[self._axis + 1 :])
        self._found = Recent(4 * threads * self._together)  # ahead of the batches that are running
        self._shared, self._members = Recent(min(threads, 2) * self._together), Recent(threads)
        self._unshared: set[range] = set()

    def holds(self, groups: range) -> bool:
        """Whether these consecutive groups are whole lines."""
        plan, together = self._plan, self._together
        if self._axis >= plan.operator_axes or not _LEAST_MEMBERS <= len(groups) // together <= plan.shape[self._axis]:
            return False
        lines = (groups[turn::together] for turn in range(together))
        return reduces(node_count(plan.problem), plan.basis) and all(map(self._line, lines))

    def member(self, groups: range, group: int) -> Member | None:
        """One of the `groups` in its line's space. A line that has none is halved; None if that does not help."""
        line = groups[(group - groups.start) % self._together :: self._together]
        while len(line) >= _LEAST_MEMBERS:
            shared = None if line in self._unshared else self._shared.get(line, functools.partial(self._share, line))
            if shared is not None:
                own = functools.partial(self._spectrum, group)
                return self._members.get(group, functools.partial(Member, shared, line.index(group), own))
            self._unshared.add(line)
            lower, upper = line[: len(line) // 2], line[len(line) // 2 :]
            line = lower if group in lower else upper
        return None

    def _line(self, groups: range) -> Line | None:
        """None also if it has too few members to pay. A group with bad input is in no line, and so fails alone."""

        def make() -> Line | None:
            plan = self._plan
            values = list(plan.axes.values())[self._axis]
            try:
                members = [plan.problem_at(group) for group in groups]
                line = find_line(members, values[np.array(groups) // self._together % len(values)])
            except InputError:
                return None
            return line if line and len(groups) >= _LEAST_MEMBERS + _MEMBERS_PER_LENGTH * line.positions.max() else None

        return self._found.get(groups, make)

    def _share(self, groups: range) -> SharedLine | None:
        line = self._line(groups)
        if line is None:
            return None
        try:
            return share_line(
                self._plan, line, lambda member: self._group(groups[member]), self._together, self._threads
            )
        except MemoryShortage:
            raise
        except (InputError, AccuracyError):
            return None
