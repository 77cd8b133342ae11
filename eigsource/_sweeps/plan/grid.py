"""A sweep's grid: its axes in the order of the work, cut into chunks that can run anywhere.

The slowest axes change the operator, the next change the fields, and the rest only enter the kernels. The cases
with one operator and one set of fields are a group, and every chunk has one group and one method. A store keeps a
file for each chunk, so their numbering is part of its format.
"""

import copy
import functools
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from eigsource._problem.inputs import inputs_vary
from eigsource._problem.problem import Problem
from eigsource._time.timegrid import finest_step, is_sampled, step_count
from eigsource._values.values import COORDINATES, Value, names_in

PARAMETER = "param_"  # before a parameter's name, among the axes
MEASURING = ("sensors", "readings", "noise", "seed", "penalty", "rule", "alpha")
_LONG_GROUP = 1000  # cases in closed form that cost more, in a large shared basis, than a small basis of their own
_STEPS_PER_CASE = 30  # steps that cost as much as a case in closed form


@dataclass(frozen=True, eq=False)
class Plan:
    """`axes` from slowest to fastest; the first `operator_axes` of them change the operator."""

    problem: Problem
    axes: dict[str, np.ndarray]
    operator_axes: int
    iterations: int
    history: bool
    max_norm: bool
    basis: str
    chunk_cases: int

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def cases(self) -> int:
        return math.prod(self.shape)

    @property
    def kept(self) -> np.ndarray:
        """The values of k in the table."""
        return np.arange(0 if self.history else self.iterations, self.iterations + 1)

    @property
    def measuring(self) -> bool:
        return "noise" in self.axes

    @property
    def shifts_by_c(self) -> bool:
        """Whether there is an axis c that only shifts the spectrum, as it does with a uniform capacity."""
        return "c" in list(self.axes)[self.operator_axes :]

    @functools.cached_property
    def follows_inputs(self) -> bool:
        """Whether the errors depend on known inputs that change in time."""
        return has_own_data_scheme(self.problem) and inputs_vary(self.problem)

    @property
    def group_axes(self) -> int:
        """How many of the first axes change the operator or the fields."""
        return list(self.axes).index("method")

    @property
    def run(self) -> int:
        """The number of consecutive cases that share operator, fields and method."""
        return math.prod(self.shape[self.group_axes + 1 :])

    @property
    def run_rows(self) -> int:
        return self.run * len(self.kept)

    @property
    def groups(self) -> int:
        return math.prod(self.shape[: self.group_axes])

    @property
    def group_cases(self) -> int:
        return math.prod(self.shape[self.group_axes :])

    @functools.cached_property
    def has_long_groups(self) -> bool:
        """Whether the cases of a group are worth a basis that is cut down to their own fields."""
        finest = finest_step(self.problem, self.axes["tau"].min())
        steps = step_count(self.axes["T"].max(), finest) if finest and is_sampled(self.problem) else 0
        return bool(self.group_cases * (1 + steps / _STEPS_PER_CASE) >= _LONG_GROUP)

    @property
    def chunk_count(self) -> int:
        return self.groups * self.group_chunks

    @functools.cached_property
    def group_chunks(self) -> int:
        return len(self.axes["method"]) * self._run_chunks

    @property
    def _run_chunks(self) -> int:
        return -(-self.run // self.chunk_cases)

    def first_case(self, chunk: int) -> int:
        """The number of the chunk's first case. A chunk ends where the next begins."""
        runs, within = divmod(chunk, self._run_chunks)
        return runs * self.run + within * self.chunk_cases

    def positions(self, cases: np.ndarray) -> dict[str, np.ndarray]:
        """Where the numbered cases lie along each axis."""
        return dict(zip(self.axes, np.unravel_index(cases, self.shape), strict=True))

    def values(self, cases: np.ndarray) -> dict[str, np.ndarray]:
        """Each axis's value in the numbered cases."""
        return {name: self.axes[name][index] for name, index in self.positions(cases).items()}

    def stride(self, axis: int) -> int:
        """The number of groups from one value of an axis of the operator or the fields to its next."""
        return math.prod(self.shape[axis + 1 : self.group_axes])

    def count_among(self, groups: range, axis: int) -> int:
        """How many of its values occur in consecutive `groups`, which are cut only between whole strides."""
        return min(max(len(groups) // self.stride(axis), 1), self.shape[axis])

    def operator_of(self, group: int) -> int:
        return group // math.prod(self.shape[self.operator_axes : self.group_axes])

    def problem_at(self, group: int) -> Problem:
        """The problem with the parameters that the group's operator and fields use."""
        first = zip(self.axes.items(), np.unravel_index(group, self.shape[: self.group_axes]), strict=False)
        values = {name: float(axis[index]) for (name, axis), index in first}
        c = values.pop("c", self.problem.c)
        parameters = {**self.problem.parameters, **{name.removeprefix(PARAMETER): v for name, v in values.items()}}
        problem = copy.copy(self.problem)  # the axes are checked, and `replace` would check every formula again
        vars(problem).update(c=c, parameters=parameters)
        return problem


def has_own_data_scheme(problem: Problem) -> bool:
    """Whether other steps make the data than invert them. Otherwise the response to a known input cancels."""
    return bool(problem.synthetic_tau) or problem.synthetic_scheme != "implicit"


def column_of(parameter: str, taken: Container[str]) -> str:
    """A parameter that is named like another column gets a prefix."""
    return column_of(PARAMETER + parameter, taken) if parameter in taken else parameter


def is_uniform(coefficient: Value | Mapping[str, Value]) -> bool:
    """Whether it is stated as the same everywhere."""
    return not isinstance(coefficient, Mapping) and names_in(coefficient).isdisjoint(COORDINATES)
