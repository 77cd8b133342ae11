"""The support of signals: a 1D mesh in time for each of them, and lone sites for known courses and cycles.

Coefficients run through the signals at the first knot, then at the second, and so on. The lone sites come last.
A smooth penalty makes a field flat at the ends of its mesh, and a signal need not be flat where the record happens to
begin or end. So the mesh reaches beyond both, by a few knots that act on nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from eigsource._basis.pencil import Pencil
from eigsource._fit.unknown.gradient import gradient_on
from eigsource._fit.unknown.support import FREE_MEAN, Modes, Support

MARGIN = 7  # knots before the record, and after it
_REACH = 0.25  # of the record, over which they spread ever further apart


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeAxis(Support):
    """Each of its fields is a signal, and has these `knots`.

    Every signal has a mean of its own that must be all but free, and a term of rank one for each would be dense. So
    the pencil's scale lies that far below its first eigenvalue, which has the same effect. Signals often switch, and
    the prior of order 1, a random walk, has the spectrum of a signal that does.
    """

    knots: np.ndarray
    free_mean: float = 1.0
    prior_order: int = 1

    @property
    def sought(self) -> int:
        """The number of coefficients that belong to signals."""
        return self.fields * len(self.knots)

    def by_signal(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` (coefficients, ...) over each signal."""
        return values[: self.sought].reshape(len(self.knots), self.fields, -1).sum(axis=(0, 2))

    def modes(self, count: int) -> Modes:
        """There is one for each signal, a constant. No fit is made among more."""
        sizes = np.diag(np.sqrt(self.volume / self.by_signal(self.lumped)))[:count]
        shapes = np.pad(np.tile(sizes, len(self.knots)), ((0, 0), (0, self.size - self.sought)))
        return Modes(shapes, np.zeros(len(shapes)), np.full(len(shapes), 1 / 2))


def time_axis(spacing: float, intervals: int, weights: np.ndarray, stretches: np.ndarray) -> TimeAxis:
    """`weights` multiply the squares of each signal, and then of each lone site.

    Each signal's slope is taken in a unit of time of its own, which is longer by its entry of `stretches`. The mass
    matrix is lumped, so that every penalty couples a knot with the next two at most.
    """
    beyond, signals = np.geomspace(1.0, max(_REACH * intervals, MARGIN), MARGIN), len(stretches)
    knots = spacing * np.concatenate([-beyond[::-1], np.arange(intervals + 1), intervals + beyond])
    span, first = np.ptp(knots), np.arange((len(knots) - 1) * signals)
    points = np.append(np.repeat(knots, signals), np.zeros(len(weights) - signals))[:, None]
    gradient = gradient_on(np.column_stack([first, first + signals]), points, 1)
    factors = sp.diags_array((np.sqrt(weights[:signals]) * stretches)[first % signals], format="csr")
    gradient = replace(gradient, matrix=factors @ gradient.matrix)
    masses = np.append(np.outer(nearest_lengths(knots), weights[:signals]), span * weights[signals:])
    mass = sp.diags_array(masses, format="csr")
    return TimeAxis(
        sites=np.arange(len(points)),
        pencil=Pencil(gradient.stiffness(), mass, (np.pi / span) ** 2 / FREE_MEAN, "time"),
        volume=masses.sum(),
        dimension=1,
        gradient=gradient,
        knots=knots,
        fields=signals,
    )


def nearest_lengths(knots: np.ndarray) -> np.ndarray:
    """Of the time that is nearer to each knot than to any other: the weights of the trapezoidal rule."""
    return np.convolve(np.diff(knots), [0.5, 0.5])
