"""A problem in the form that an eigenbasis needs. On the free nodes, in the terms of `assembly`,

    w' + (speed C⁻¹K + shift) w = beta g / capacity + load,    g = C⁻¹M f.

The pencil is (K, C). The forcing g is f itself, unless the capacity varies in space.

Boundary data and the initial state are taken out by a lift, u = lift + w. With the pencil's first shift p,

    (K + p C) z = b − K u0,    lift = u0 + z,    w(0) = −z,    load = speed p z − shift (z + u0 − ambient).

So only changes of u are ever approximated: 293 K costs no accuracy, and z is smooth where b is not.

A known input that changes in time is s(t) times some fields. They are lifted in the same way, from u0 = 0, which
leaves the `start` q on the free nodes when the fixed ones jump. The input then adds s(t) held to the fixed nodes, and
s(t) q + y to the free ones, where

    y' + (speed C⁻¹K + shift) y = s(t) (speed (C⁻¹K + p) z + shift ambient),    y(0) = 0.

This needs no derivative of s, so a fixed value may jump.
"""

import copy
import functools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._basis.eigen import is_singular
from eigsource._basis.pencil import EPS
from eigsource._errors import InputError
from eigsource._fem.assembly import (
    Fields,
    assemble_fields,
    assemble_operator,
    assemble_term,
    field_of,
    solve_mass,
)
from eigsource._fem.field import Field
from eigsource._fem.unknowns import Loads
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.modal import ACCURACY, KnownInput, Modal
from eigsource._problem.inputs import InputTerm, course_key, frozen_value, input_terms
from eigsource._problem.problem import STEADY, Problem
from eigsource._time.timegrid import check_steps, final_time, finest_step, time_step
from eigsource._time.timeline import Course
from eigsource._values.values import Value, check_magnitude

INACCURATE = (
    f"the reduced basis did not reach its relative accuracy of {ACCURACY:.0e} for this beta and time grid. "
    "Use --basis complete."
)
NO_STEADY_STATE = (
    "there is no steady state, because delta = 0: with c = 0 and insulated sides, nothing takes away what the "
    "source supplies. Give c > 0 or a boundary with mu or a fixed value, on every separate piece, or give T a time."
)


class TimedLoad(NamedTuple):
    """A further known source: an assembled nodal `load` times `beta`, a checked function of time stated at `place`."""

    load: np.ndarray
    beta: Value
    place: str = "beta"


class System:
    """The assembled and lifted problem. Vectors are on the free nodes unless they are called nodal.

    Of nodes that are tied together, one is free. So values come by indexing with `free`, but loads by `gathered`.
    """

    def __init__(self, problem: Problem, spectrum: Spectrum, fields: Fields | None = None) -> None:
        """`fields` take the place of the problem's own, and then nothing changes in time."""
        self.problem, self.spectrum, self.pencil = problem, spectrum, spectrum.pencil
        self.operator, self.free, self.layout = (
            spectrum.operator,
            spectrum.operator.free,
            spectrum.operator.layout,
        )
        own = assemble_fields(problem) if fields is None else fields
        self.nodal_initial, self.nodal_ambient, self.nodal_source = own.initial, own.ambient, own.source
        self.start, self._imbalance = self._started(own)  # nodal: u at t = 0, once the fixed nodes have jumped
        self.inputs = tuple(self._own_inputs()) if fields is None else ()

    def _started(self, fields: Fields) -> tuple[np.ndarray, np.ndarray]:
        """The nodal start u0, and b − K u0, which is made 0 if it is only rounding."""
        operator, stiffness = self.operator, self.operator.stiffness
        load = fields.load / (operator.speed * operator.capacity)
        if operator.absorption is not None:
            load += operator.absorption @ fields.ambient
        check_magnitude(load, "the load")
        start = fields.held + self.spread(self.state(fields.initial - fields.held))
        imbalance = self.gathered(load - stiffness @ start)
        if imbalance.any() and (np.abs(imbalance) > 8 * EPS * self.gathered(abs(stiffness) @ np.abs(start))).any():
            return start, imbalance
        return start, np.zeros(len(self.free))

    def _lifting(self, imbalance: np.ndarray) -> np.ndarray:
        return self.pencil.factors[0].solve(imbalance) if imbalance.any() else imbalance

    @functools.cached_property
    def _z(self) -> np.ndarray:
        return self._lifting(self._imbalance)

    @functools.cached_property
    def lift(self) -> np.ndarray:
        return self.start + self.spread(self._z)

    def steady(self, forcing: np.ndarray, pole: float) -> np.ndarray:
        """Nodal u at equilibrium, for a `forcing` and a shift that are both over the speed. It takes one solve."""
        pull = pole * self.state(self.nodal_initial - self.nodal_ambient) if pole else 0.0
        load = self._imbalance + self.pencil.mass @ (forcing - pull)
        return self.start + self.spread(self.pencil.factor(pole).solve(load) if load.any() else load)

    def _own_inputs(self) -> Iterator[KnownInput]:
        """Terms with one course are added up, as where the same air surrounds every side."""
        alike: dict[tuple[object, ...], list[InputTerm]] = {}
        for term in input_terms(self.problem):
            if term.varies:
                key = (course_key(term.course), frozen_value(self.problem, term), term.key == "value")
                alike.setdefault(key, []).append(term)
        for terms in alike.values():
            vectors = {name: np.zeros(len(self.start)) for name in Fields._fields}
            for term in terms:
                vectors[field_of(term)] += assemble_term(self.problem, term)
            course = Course(terms[0].course, terms[0].place, offset=frozen_value(self.problem, terms[0]))
            yield self._input(course, Fields(**vectors))

    def _input(self, course: Course, fields: Fields) -> KnownInput:
        start, imbalance = self._started(fields)
        rows = np.array([self._lifting(imbalance), self.state(-fields.ambient), start[self.free]])
        held = fields.held if fields.held.any() else None
        return KnownInput(course._replace(is_fixed_value=held is not None), rows, held)

    def _no_fields(self) -> Fields:
        return Fields(*np.zeros((len(Fields._fields), len(self.start))))

    def with_loads(self, loads: Iterable[TimedLoad]) -> "System":
        """The system with further known sources."""
        nothing = self._no_fields()
        more = [self._input(Course.of(beta, place), nothing._replace(load=load)) for load, beta, place in loads]
        return self._with_inputs((*self.inputs, *more))

    def constant(self) -> "System":
        """The system without the inputs that change in time. With `changing`, it adds up to this one."""
        return self._with_inputs(())

    def changing(self) -> "System":
        """Those inputs alone, from rest."""
        return System(self.problem, self.spectrum, self._no_fields())._with_inputs(self.inputs)

    def _with_inputs(self, inputs: tuple[KnownInput, ...]) -> "System":
        system = copy.copy(self)
        system.inputs = inputs
        return system

    @classmethod
    def of(cls, problem: Problem, kind: str) -> "System":
        check_steps(problem, final_time(problem), finest_step(problem, time_step(problem)))
        spectrum = Spectrum(assemble_operator(problem), kind)
        if problem.T == STEADY and not spectrum.operator.shift and is_singular(spectrum.pencil):
            raise InputError(NO_STEADY_STATE)
        return cls(problem, spectrum)

    @functools.cached_property
    def source(self) -> np.ndarray:
        """The forcing g of the problem's own source."""
        if self.nodal_source is not None:
            return self.forcing(self.nodal_source)
        has_unknown = self.problem.parts is not None or self.problem.support is not None
        if self.problem.loads or ((self.inputs or self.problem.lumps) and not has_unknown):
            return np.zeros(len(self.free))
        raise InputError(
            "the problem has no source to make data from. Give equation.source, which may be 0, or state each "
            "source under [loads] with its total or amplitude."
        )

    def forcing(self, nodal: np.ndarray) -> np.ndarray:
        """g = C⁻¹M f, for the nodal source f."""
        if self.spectrum.uniform_capacity:
            return self.project(nodal)
        return solve_mass(self.pencil.mass, self.gathered(self.operator.mass @ nodal))

    def project(self, nodal: np.ndarray) -> np.ndarray:
        """The L2 projection on fields that are 0 at fixed nodes. As a source it acts as `nodal` does."""
        return self._projected(nodal, self.operator.mass, self.spectrum.mass)

    def state(self, nodal: np.ndarray) -> np.ndarray:
        """The projection weighted by the capacity, which keeps the heat that a state holds."""
        return self._projected(nodal, self.operator.storage, self.pencil.mass)

    def _projected(self, nodal: np.ndarray, whole: sp.csr_array, on_free: sp.csr_array) -> np.ndarray:
        rest = nodal - self.spread(nodal[self.free])
        return nodal[self.free] + solve_mass(on_free, self.gathered(whole @ rest))

    def gathered(self, loads: Loads) -> Loads:
        """An assembled nodal load, or columns of them, on the free nodes. It is the transpose of `spread`."""
        return self.operator.unknowns.gathered(loads)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Nodal values that are 0 at fixed nodes."""
        return self.operator.unknowns.spread(values)

    @property
    def is_nodal(self) -> bool:
        """Whether data at the mesh's nodes give each unknown once, as the exact inverse needs."""
        return not self.problem.lumps and self.operator.unknowns.ties is None

    def field(self, nodal: np.ndarray, name: str) -> Field:
        return Field(nodal, name, self.layout, None if self.layout else self.operator.mass)

    def norm(self, nodal: np.ndarray) -> float:
        """The L2 norm of nodal values."""
        with np.errstate(all="ignore"):
            return float(np.sqrt(np.abs(nodal @ (self.operator.mass @ nodal))))

    def at_rest(self, absorbing: bool) -> bool:
        """Whether u stays at the lift unless there is a source."""
        is_pulled = absorbing and (self.nodal_initial != self.nodal_ambient).any()
        return not (self.inputs or self._imbalance.any() or is_pulled)

    def rows(self, fields: list[np.ndarray], absorbing: bool) -> np.ndarray:
        """What a basis must follow: z, u0 − ambient and the `fields`. `absorbing` says whether any shift is above 0."""
        rest = self.state(self.nodal_initial - self.nodal_ambient) if absorbing else np.zeros(len(self.free))
        return np.array([self._z, rest, *fields])

    def rows_at(self, fields: list[np.ndarray], shift: float) -> np.ndarray:
        """The `rows` for one `shift`, under another lift, which takes in the ambient and so saves a field.

        They give the same errors and rates, but do not add up to u with `lift`.
        """
        rows = self.rows(fields, shift > 0)
        if rows[0].any() and rows[1].any():
            rows[0] -= shift / self.operator.speed * self.pencil.factors[0].solve(self.pencil.mass @ rows[1])
            rows[1] = 0.0
        return rows

    def modals(self, fields: list[np.ndarray], absorbing: bool, cutoff: float = np.inf) -> Iterator[Modal]:
        """The problem, with its inputs, and `fields` in ever better bases."""
        rows = self.rows(fields, absorbing)
        if not self.inputs:
            return self.spectrum.modals(rows, cutoff)
        driving = np.array([known.rows for known in self.inputs])
        driving[:, 1] *= absorbing

        def split(modal: Modal) -> Modal:
            own, driven = np.split(modal.coefficients, [len(rows)])
            return replace(modal, coefficients=own, inputs=self.inputs, driving=driven.reshape(len(driving), 3, -1))

        return map(split, self.spectrum.modals(np.vstack([rows, *driving])))
