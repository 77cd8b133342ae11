"""Many groups' operators and loads as sums of a few fixed terms, which model reduction calls an affine decomposition.

The terms come from the span of each coefficient's values over all the groups. So a formula need not be linear in its
parameters, and no value goes unseen. The symbols are those of `System`, with the speed kept in K.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._basis.span import find_span
from eigsource._errors import InputError
from eigsource._fem.assembly import Operator, assemble_field, assemble_operator, parameters_of_field
from eigsource._fem.coefficients import mu_on
from eigsource._fem.materials import material
from eigsource._fem.space import space_for
from eigsource._problem.problem import STEADY, Problem, starts_steady
from eigsource._sweeps.plan.grid import PARAMETER, Plan, is_uniform
from eigsource._values.values import names_in

_MOST_TERMS = 16  # of one coefficient or field. A smooth formula has a dozen, and an edge that moves has one a value
_HELD = 4  # coefficients at once. Their rank is low, so the time is that of reading them, from the cache
_SAME_OPERATOR = 1e-9  # relative. The terms lose a digit for each decade of contrast
_GROUPS_PER_TERM = 3  # at least, or the groups are too unalike to gain from each other


class Affine(NamedTuple):
    """A matrix or a vector for each group: the sum of the `terms`, each times its one of `weights` (groups, terms)."""

    weights: np.ndarray
    terms: list[Any]

    def times(self, factors: np.ndarray) -> "Affine":
        """With a factor for each group."""
        return Affine(self.weights * factors[:, None], self.terms)

    def applied_to(self, vectors: "Affine") -> "Affine":
        weights = (self.weights[:, :, None] * vectors.weights[:, None]).reshape(len(self.weights), -1)
        return Affine(weights, [matrix @ vector for matrix in self.terms for vector in vectors.terms])

    def each(self, function: Callable[[Any], Any]) -> "Affine":
        """With a linear `function` applied."""
        return Affine(self.weights, [function(term) for term in self.terms])


def total(*parts: Affine) -> Affine:
    return Affine(np.hstack([part.weights for part in parts]), [term for part in parts for term in part.terms])


@dataclass(frozen=True, eq=False)
class Terms:
    """K, C and M on the free nodes, and for each group its `scales` (groups, 4) and its source's largest value.

    The `loads` are M f, and three that set u in motion without a source:
    C u′(0) = imbalance − K C⁻¹ jump − shift pull. A group `is_usable` unless it is bad input, or has no source to
    measure its errors by. It `is_closed` if K takes a constant to 0.
    """

    stiffness: Affine
    storage: Affine
    mass: sp.csr_array
    linear: sp.csr_array | None  # as in `Factor`
    loads: dict[str, Affine]
    scales: np.ndarray
    peaks: np.ndarray
    is_usable: np.ndarray
    is_closed: np.ndarray
    uniform_capacity: bool


class Unalike(Exception):
    """The groups need too many terms."""


class _Sampler:
    """Finds the span of what the `groups` state, and evaluates it once for each choice of the axes that it uses."""

    def __init__(self, plan: Plan, groups: range) -> None:
        self._plan, self._groups = plan, groups
        self._axes = plan.values(np.array(groups) * plan.group_cases)
        self.is_usable = np.ones(len(groups), bool)

    def span(self, evaluate: Callable[[Problem], np.ndarray], used: Iterable[str]) -> tuple[Affine, np.ndarray]:
        """Also each group's largest value. `used` names the parameters, or c itself. Bad input counts as 0."""
        axes = [self._axes[axis] for name in used for axis in (name, PARAMETER + name) if axis in self._axes]
        keys = np.transpose([np.zeros(len(self._groups)), *axes])
        _, distinct, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)

        def values(number: int) -> np.ndarray | None:
            try:
                return evaluate(self._plan.problem_at(self._groups[distinct[number]]))
            except InputError:
                self.is_usable[which == number] = False
                return None

        typical = next((found for found in map(values, range(len(distinct))) if found is not None), None)
        if typical is None:
            raise Unalike
        most, zero = min(_MOST_TERMS, len(self._groups) // _GROUPS_PER_TERM), np.zeros(typical.size)

        def vector(number: int) -> np.ndarray:
            own = values(number)
            return zero if own is None else own.ravel()

        span = find_span(vector, len(distinct), len(zero), most, _HELD)
        if span is None:
            raise Unalike
        return Affine(span.coordinates[which], list(span.directions.reshape(-1, *typical.shape))), span.peaks[which]

    def material(self, name: str, *more: str) -> tuple[Affine, np.ndarray]:
        problem = self._plan.problem_at(self._groups.start)
        space = space_for(problem.domain, problem.degree)
        used = names_in(getattr(problem, name)).intersection(problem.parameters)
        return self.span(lambda own: material(own, space, name), [*used, *more])

    def field(self, name: str) -> tuple[Affine, np.ndarray]:
        return self.span(lambda own: assemble_field(own, name), parameters_of_field(self._plan.problem, name))


def terms_of(plan: Plan, groups: range) -> Terms:
    """For consecutive groups on one mesh. Raises Unalike."""
    first, sampler = plan.problem_at(groups.start), _Sampler(plan, groups)
    space = space_for(first.domain, first.degree)
    (k, _), (capacity, capacities) = sampler.material("k"), sampler.material("capacity")
    c, largest_c = sampler.material("c", "c")
    source, peaks = sampler.field("source")
    capacities[capacities == 0] = 1.0

    # A c that is proportional to the capacity only shifts the eigenvalues, and so stays out of K.
    is_shift = is_uniform(first.c) and is_uniform(first.capacity)
    absorption = (Affine(c.weights[:, :0], []) if is_shift else c).each(space.interior.reaction)
    sinks, is_closed = [absorption], (largest_c == 0) | is_shift
    for name, side in first.boundaries.items():
        if side.mu is not None:
            mu, largest = sampler.span(functools.partial(mu_on, space=space, boundary=name), names_in(side.mu))
            sinks.append(mu.each(space.surface(space.facets(name)).reaction))
            is_closed &= largest == 0
    usable = int(np.argmax(sampler.is_usable))
    operator = assemble_operator(plan.problem_at(groups[usable]))
    free = operator.free
    stiffness = total(k.each(space.interior.diffusion), *sinks).times(1 / capacities)
    storage = capacity.each(space.interior.reaction).times(1 / capacities)
    if len(storage.terms) == 1:  # the same profile, which rounding should not tell apart
        storage.weights[:] = storage.weights[usable]
    shifts = is_shift * largest_c / capacities
    if not _add_up_to(operator, stiffness, storage, shifts[usable], usable):
        raise Unalike
    loads = {"source": source.each(space.mass.dot)}
    if first.T != STEADY and not starts_steady(first):  # else the errors are those of a start from rest
        loads |= _motion(sampler, stiffness, storage, absorption, capacities, free)
        if not plan.shifts_by_c:  # the shift is then the group's own, which saves a field
            loads["imbalance"] = total(loads["imbalance"], loads.pop("pull").times(-shifts))

    def on_free(matrix: sp.csr_array) -> sp.csr_array:
        return matrix[free][:, free] if len(free) < matrix.shape[0] else matrix

    return Terms(
        stiffness.each(on_free),
        storage.each(on_free),
        on_free(space.mass),
        operator.unknowns.from_linear(space.layout),
        {name: load.each(lambda vector: vector[free]) for name, load in loads.items() if load.terms},
        np.transpose([np.ones(len(groups)), shifts, capacities, largest_c]),
        peaks,
        sampler.is_usable & (peaks > 0),
        is_closed & (len(free) == space.mass.shape[0]),
        is_uniform(first.capacity),
    )


def _add_up_to(operator: Operator, stiffness: Affine, storage: Affine, shift: float, group: int) -> bool:
    """Whether the terms hold all of one group's `operator`, judged by the diagonals."""
    K, C = (matrices.weights[group] @ [term.diagonal() for term in matrices.terms] for matrices in (stiffness, storage))
    own_C = operator.storage.diagonal()
    own_A = operator.speed * operator.stiffness.diagonal() + operator.shift * own_C
    return len(C) == len(own_C) and np.allclose([K + shift * C, C], [own_A, own_C], rtol=_SAME_OPERATOR, atol=0)


def _motion(
    sampler: _Sampler, stiffness: Affine, storage: Affine, absorption: Affine, capacities: np.ndarray, free: np.ndarray
) -> dict[str, Affine]:
    initial, ambient, load, held = (sampler.field(name)[0] for name in ("initial", "ambient", "load", "held"))
    minus, is_free = -np.ones(len(capacities)), np.isin(np.arange(storage.terms[0].shape[0]), free)
    start = total(initial.each(lambda values: values * is_free), held)
    supplied = total(load, absorption.applied_to(ambient)).times(1 / capacities)
    loads = {
        "imbalance": total(supplied, stiffness.applied_to(start).times(minus)),
        "pull": storage.applied_to(total(initial, ambient.times(minus))),
    }
    if not is_free.all():
        loads["jump"] = storage.applied_to(total(initial.each(lambda values: values * ~is_free), held.times(minus)))
    return loads
