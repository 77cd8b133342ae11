"""An affine decomposition of many problems that share a pencil: they differ only in their scales and their fields.

The fields of all the problems are combinations of a few, and the lift is linear in them. So only those few are lifted
and followed in one reduced basis, and a problem is no more than its coefficients in that combination.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._basis.choice import shared_basis
from eigsource._basis.span import Span, find_span
from eigsource._fem.assembly import Fields, assemble_field, node_count, operator_parameters, parameters_of_field
from eigsource._fem.coefficients import shared_scales
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.modal import Modal
from eigsource._model.system import System
from eigsource._problem.problem import Problem
from eigsource._values.values import check_magnitude

_PROBLEMS_PER_FIELD = 2  # at least: a principal field costs up to twice as much as a problem's own basis
_MOST_RANK = 40  # the union's cost grows with the square of the rank, so beyond this two decompositions are cheaper
_MOST_VALUES = 2_000_000  # rank × nodes; the basis takes about 600 bytes for each while it is made
_NEGLIGIBLE = 1e-12  # a principal field with no larger share in any problem is left out


@dataclass(frozen=True, eq=False)
class AffineDecomposition:
    """A row for each problem: its `scales` (problems, 4), and its coordinates in the span of each kind of field."""

    first: Problem
    scales: np.ndarray
    spans: dict[str, Span]

    def modal(self, spectrum: Spectrum, absorbing: bool, cutoff: float) -> Modal:
        """The coefficients of every problem, (3, problems, modes). `spectrum` is that of the first."""
        images, coordinates = self._lifted(spectrum, absorbing)
        pencil = spectrum.pencil
        root = np.sqrt(pencil.mass.diagonal())
        principal = [_principal(coordinates, image, root) for image in images]
        fields, weights = (np.concatenate(parts) for parts in zip(*principal, strict=True))
        basis = shared_basis(pencil, fields, weights, spectrum.kind, cutoff)
        inside = np.array([(pencil.mass @ image.T).T @ basis.modes.T for image in images])
        return Modal.of(pencil, basis, coordinates @ inside)

    def _lifted(self, spectrum: Spectrum, absorbing: bool) -> tuple[np.ndarray, np.ndarray]:
        """z, u0 − ambient and g for each direction of each span, (3, directions, n), and the problems' coordinates."""
        zero = np.zeros(node_count(self.first))
        nothing = Fields(zero, zero, zero, zero, zero)
        images, coordinates = [np.zeros((3, spectrum.pencil.size))], [np.zeros((len(self.scales), 1))]
        for name, span in self.spans.items():
            for direction in span.directions:
                system = System(self.first, spectrum, nothing._replace(**{name: direction}))
                images.append(system.rows([system.source], absorbing))
            coordinates.append(span.coordinates)
            if name == "load":  # the lift divides it by the uniform factor of k, which was the first problem's
                speed, _, capacity, _ = self.scales.T
                coordinates[-1] = span.coordinates * (speed[0] * capacity[0] / (speed * capacity))[:, None]
                check_magnitude(coordinates[-1], "the load")
        return np.stack(images, axis=1), np.hstack(coordinates)


def affine_decomposition(problems: Sequence[Problem]) -> AffineDecomposition | None:
    """None if their pencils differ, or their fields are too unlike to gain from one basis."""
    scales = _scales(problems)
    if scales is None:
        return None
    nodes = node_count(problems[0])
    most_rank = max(1, min(len(problems) // _PROBLEMS_PER_FIELD, _MOST_RANK, _MOST_VALUES // nodes))
    spans = {}
    for name in Fields._fields:
        span = _field_span(problems, name, nodes, most_rank)
        if span is None:
            return None
        spans[name] = span
        most_rank -= max(len(span.directions) - 1, 0)  # a problem's own basis follows one of each kind too
    return AffineDecomposition(problems[0], scales, spans)


def _scales(problems: Sequence[Problem]) -> np.ndarray | None:
    distinct, which = _distinct(problems, operator_parameters(problems[0]))
    scales = shared_scales(distinct)
    return None if scales is None else scales[which]


def _field_span(problems: Sequence[Problem], name: str, nodes: int, most_rank: int) -> Span | None:
    """Of one of the `Fields`, with a row of coordinates for each problem."""
    distinct, which = _distinct(problems, parameters_of_field(problems[0], name))
    span = find_span(lambda number: assemble_field(distinct[number], name), len(distinct), nodes, most_rank)
    return None if span is None else Span(span.coordinates[which], span.directions, span.peaks[which])


def _distinct(problems: Sequence[Problem], parameters: frozenset[str]) -> tuple[list[Problem], list[int]]:
    """Those that differ in c or in these parameters, and which of them each of the `problems` is like."""
    numbers: dict[tuple[object, ...], int] = {}
    distinct: list[Problem] = []
    which = []
    for problem in problems:
        c = problem.c if isinstance(problem.c, float) else None
        number = numbers.setdefault((c, *(problem.parameters[name] for name in parameters)), len(numbers))
        if number == len(distinct):
            distinct.append(problem)
        which.append(number)
    return distinct, which


def _principal(coordinates: np.ndarray, image: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The principal fields of the rows of `coordinates @ image`, and the largest share of each in any row.

    `root` is that of the mass matrix's diagonal, which gives the L2 norm closely enough on any mesh.
    """
    used = image.any(axis=1)
    directions, triangle = np.linalg.qr((image[used] * root).T)
    rows = coordinates[:, used] @ triangle.T
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.where(norms > 0, norms, 1.0)
    axes = np.linalg.svd(rows, full_matrices=False)[2]
    weights = np.abs(rows @ axes.T).max(axis=0)
    kept = weights > _NEGLIGIBLE
    return axes[kept] @ directions.T / root, weights[kept]
