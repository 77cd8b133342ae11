"""Problems along one parameter of the operator, such as k in one region or mu.

K is linear in k and the sinks. If those of all members are combinations of a few shapes, so are their matrices,
and a member is no more than its coordinates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._basis.span import Span, find_span
from eigsource._fem.assembly import Fields, lowest_wave, node_count, parameters_of_field
from eigsource._fem.coefficients import Coefficients, coefficients_of, is_same
from eigsource._fem.space import Layout, space_for
from eigsource._model.family import field_span
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import Problem

_MOST_SHAPES = 16  # each is a matrix to assemble and project. A parameter that enters linearly gives 2 or 3
_LONGEST = np.log(400.0)  # the largest position. Beyond it, the spaces of two halves cost less than one
_BY_ORDER = 0.1  # what the positions grow by along the line even if no coefficient's size changes


class Shape(NamedTuple):
    """As in `Coefficients`, but of any sign."""

    k: np.ndarray
    sinks: dict[str | None, np.ndarray]


@dataclass(frozen=True, eq=False)
class Line:
    """A member's k and sinks are the sum of the `shapes` times its `coordinates`. The arrays have a row a member.

    `scales` and `waves` are as an operator's `scales` and `scale`. A position is the log of the largest factor
    between a member's coefficients and those at the start of the line.
    """

    first: Problem
    shapes: list[Shape]
    coordinates: np.ndarray
    load: Span
    scales: np.ndarray
    waves: np.ndarray
    has_sink: np.ndarray
    positions: np.ndarray


def find_line(members: Sequence[Problem], values: np.ndarray) -> Line | None:
    """For `members` that have these `values` of one parameter.

    None unless it changes only K, the uniform factors and the load, by a few shapes and not too much.
    """
    first, count, order = members[0], len(members), np.argsort(values, kind="stable")
    if isinstance(first.domain, Matrices) or not _share_fields(members):
        return None
    layout, start = space_for(first.domain, first.degree).layout, coefficients_of(members[order[0]])
    scales, waves, positions, has_sink = np.empty((count, 4)), np.empty(count), np.empty(count), np.empty(count, bool)
    largest: dict[str | None, np.ndarray] = {}
    for number in order[::-1]:  # the last is the likeliest to be too far
        own = coefficients_of(members[number])
        scales[number], waves[number], has_sink[number] = own.scales, lowest_wave(layout, own.k), bool(own.sinks)
        positions[number] = _distance(start, own, layout)
        if positions[number] > _LONGEST or not is_same(own.capacity, start.capacity):
            return None
        largest |= {name: np.maximum(sink, largest.get(name, 0.0)) for name, sink in own.sinks.items()}
    positions[order] += np.linspace(0, _BY_ORDER, count)
    found = _shapes(members, Shape(start.k, largest))
    load = found and field_span(members, "load", node_count(first), _MOST_SHAPES)
    return Line(first, *found, load, scales, waves, has_sink, positions) if found and load else None


def _share_fields(members: Sequence[Problem]) -> bool:
    """Whether all their fields but the load are the same."""
    first = members[0]
    used = [parameter for name in Fields._fields if name != "load" for parameter in parameters_of_field(first, name)]
    return all(member.parameters[parameter] == first.parameters[parameter] for member in members for parameter in used)


def _distance(start: Coefficients, other: Coefficients, layout: Layout) -> float:
    """The log of the largest factor between their coefficients.

    A sink counts once it rivals the diffusion, and then by its root, as it moves the modes less than k does.
    """
    speed = other.scales.speed / start.scales.speed
    principal = [k if k.ndim == 2 else np.diagonal(k, axis1=2, axis2=3) for k in (start.k, other.k)]
    factors = [speed * principal[1] / principal[0]]
    wave, width = lowest_wave(layout, start.k), layout.extent.max()
    for name in start.sinks.keys() | other.sinks.keys():
        diffusion = wave if name is None else wave * width / np.pi**2  # about k / width² for c, and k / width for mu
        before, after = start.sinks.get(name, 0.0), speed * other.sinks.get(name, 0.0)
        factors.append(np.sqrt((after + diffusion) / (before + diffusion)))
    return max(float(np.abs(np.log(factor)).max()) for factor in factors)


def _shapes(members: Sequence[Problem], largest: Shape) -> tuple[list[Shape], np.ndarray] | None:
    """The shapes and the members' coordinates. Each sink is measured against the `largest`, as k is against 1."""
    units = {name: sink.max() for name, sink in largest.sinks.items()}
    ends = np.cumsum([part.size for part in (largest.k, *largest.sinks.values())])

    def packed(number: int) -> np.ndarray:
        own = coefficients_of(members[number])
        sinks = (own.sinks.get(name, 0 * like) / units[name] for name, like in largest.sinks.items())
        return np.concatenate([own.k, *sinks], axis=None)

    def unpacked(vector: np.ndarray) -> Shape:
        k, *parts = np.split(vector, ends[:-1])
        sinks = zip(largest.sinks.items(), parts, strict=True)
        return Shape(k.reshape(largest.k.shape), {n: units[n] * part.reshape(like.shape) for (n, like), part in sinks})

    span = find_span(packed, len(members), int(ends[-1]), _MOST_SHAPES)
    return None if span is None else ([unpacked(vector) for vector in span.directions], span.coordinates)
