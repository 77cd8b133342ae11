"""A sweep's grid: its axes in the order of the work, cut into chunks that can run anywhere.

The slowest axes change the mesh and the operator, the next change the fields, and the rest only enter the kernels.
The cases with one operator and one set of fields are a group, and every chunk has one group and one method. A store
keeps a file for each chunk, so their numbering is part of its format.
"""

import copy
import functools
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from eigsource._exact.methods import Method
from eigsource._mesh.sizes import longest_edge
from eigsource._problem.inputs import inputs_vary
from eigsource._problem.problem import Problem, synthetic_theta
from eigsource._time.timegrid import finest_step, is_sampled, step_count
from eigsource._values.values import COORDINATES, Value, names_in

PARAMETER = "param_"  # before a parameter's name, among the axes
MEASURING = ("sensors", "readings", "noise", "seed", "penalty", "rule", "alpha")
OF_MESH, OF_TIME = ("refine", "degree"), ("order", "theta")
_LONG_GROUP = 1000  # cases in closed form that cost more, in a large shared basis, than a small basis of their own
_STEPS_PER_CASE = 30  # steps that cost as much as a case in closed form


@dataclass(frozen=True, eq=False)
class Plan:
    """`axes` from slowest to fastest; the first `operator_axes` of them change the operator.

    `generators` are the methods that are neither the paper's nor a fit, by name. `meshes` has the problem for each
    value of the axes refine and degree. Where theta or the order is an axis, the `problem` has its lowest value.
    """

    problem: Problem
    axes: dict[str, np.ndarray]
    operator_axes: int
    iterations: int
    history: bool
    max_norm: bool
    basis: str
    chunk_cases: int
    generators: Mapping[str, Method]
    meshes: Mapping[tuple[int, int], Problem]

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
    def has_nodal_data(self) -> bool:
        """Whether the data are made node by node, with noise or on a finer mesh, and not in the basis."""
        return self.measuring or self.problem.synthetic_refine is not None

    @property
    def studies_the_mesh(self) -> bool:
        return self.problem.synthetic_refine is not None or any(name in self.axes for name in OF_MESH)

    @functools.cached_property
    def shown(self) -> tuple[str, ...]:
        """The columns of the discretisation. A table has them only if they matter, as the first releases had none."""
        of_time = [name for name in OF_TIME if name in self.axes or getattr(self.problem, name) != 1]
        return (*((*OF_MESH, "h") if self.studies_the_mesh else ()), *of_time)

    @property
    def has_residuals(self) -> bool:
        """Whether the table has residuals and distances. It keeps the first releases' columns if they could make it."""
        return bool(self.shown or self.generators or self.problem.synthetic_scheme == "exact")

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

    def discretisation(self, cases: np.ndarray) -> dict[str, np.ndarray]:
        """The mesh and the treatment of time in the numbered cases, whether they are axes or not."""
        problem, positions = self.problem, self.positions(cases)
        stated = {"refine": 0, "degree": problem.degree, "order": problem.order, "theta": problem.theta}
        found = {
            name: self.axes[name][positions[name]] if name in self.axes else np.full(len(cases), value)
            for name, value in stated.items()
        }
        if self.studies_the_mesh:
            found["h"] = self._longest_edges[found["refine"]]
        return found

    @functools.cached_property
    def _longest_edges(self) -> np.ndarray:
        """By the number of refinements."""
        edges = {refine: longest_edge(problem.domain) for (refine, _), problem in self.meshes.items()}
        return np.array([edges.get(refine, np.nan) for refine in range(max(edges) + 1)])

    def settings(self, cases: np.ndarray, c: np.ndarray) -> list[dict[str, float]]:
        """The value of every axis and parameter in each of the numbered cases, which have this `c`."""
        values = self.values(cases)
        columns = {name: axis for name, axis in values.items() if not name.startswith(PARAMETER)}
        columns |= self.discretisation(cases) | {"c": c, "tau": np.where(values["tau"] > 0, values["tau"], np.nan)}
        for name, value in self.problem.parameters.items():
            columns[name] = values.get(PARAMETER + name, np.full(len(cases), value))
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def stride(self, axis: int) -> int:
        """The number of groups from one value of an axis of the operator or the fields to its next."""
        return math.prod(self.shape[axis + 1 : self.group_axes])

    def operator_of(self, group: int) -> int:
        return group // math.prod(self.shape[self.operator_axes : self.group_axes])

    def has_one_mesh(self, groups: range) -> bool:
        """Of consecutive `groups`."""
        size = math.prod(self.shape[sum(name in self.axes for name in OF_MESH) : self.group_axes])
        return groups[0] // size == groups[-1] // size

    def problem_at(self, group: int) -> Problem:
        """The problem with the mesh and the parameters that the group's operator and fields use."""
        first = zip(self.axes.items(), np.unravel_index(group, self.shape[: self.group_axes]), strict=False)
        values = {name: float(axis[index]) for (name, axis), index in first}
        c = values.pop("c", self.problem.c)
        mesh = int(values.pop("refine", 0)), int(values.pop("degree", self.problem.degree))
        parameters = {**self.problem.parameters, **{name.removeprefix(PARAMETER): v for name, v in values.items()}}
        problem = copy.copy(self.meshes[mesh])  # the axes are checked, and `replace` would check every formula again
        vars(problem).update(c=c, parameters=parameters)
        return problem


def has_own_data_scheme(problem: Problem) -> bool:
    """Whether other steps make the data than invert them. Otherwise the response to a known input cancels."""
    has_own_theta = synthetic_theta(problem) not in (None, problem.theta)
    return bool(problem.synthetic_tau) or problem.synthetic_scheme != "implicit" or has_own_theta


def column_of(parameter: str, taken: Container[str]) -> str:
    """A parameter that is named like another column gets a prefix."""
    return column_of(PARAMETER + parameter, taken) if parameter in taken else parameter


def is_uniform(coefficient: Value | Mapping[str, Value]) -> bool:
    """Whether it is stated as the same everywhere."""
    return not isinstance(coefficient, Mapping) and names_in(coefficient).isdisjoint(COORDINATES)
