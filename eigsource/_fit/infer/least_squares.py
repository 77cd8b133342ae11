"""The amplitudes of known parts, by weighted least squares."""

from dataclasses import dataclass

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Posterior, Spread, student_factor
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Smoother
from eigsource._fit.solve.subspace import Subspace

_DISTINCT = 1e-7  # the least singular value of the unit columns that is well above the model's own error
_ALIKE = 1e-2  # and below which the parts are named if the noise then hides their amplitudes
_INVOLVED = 0.1  # a part's least weight in a combination that the sensors do not see, over the largest
_UNSEEN = 1e-9  # a part's effect at the sensors, over its effect where that is largest
_REMEDY = "Join them into one part, or add sensors that are nearer to one than to the others."


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares(Posterior):
    """For unit noise, the covariance is `root` rootᵀ."""

    root: np.ndarray

    def spread_for(self, variance: float | None) -> Spread:
        measured = self.noise * student_factor(self.spare) if self.map.count > self.freedom else np.nan
        deviations = self.root * (np.sqrt(variance) if variance else measured)
        return Spread((self.map.unknown.outputs(deviations) ** 2).sum(axis=1), deviations)


def fit_least_squares(map: Map, data: Data, options: Options) -> Posterior:
    size = map.unknown.size
    if map.count < size:
        raise InputError(
            f"the sensors cannot tell {size} parts apart with {map.count} value(s). Add sensors, or join parts."
        )
    solver, signal = map.least_squares(), data.values - map.known
    map.once("checked", lambda: require_visible(map))
    target = map.target(signal)
    amplitudes = solver.solve(target, 0.0).coefficients
    if options.nonnegative and amplitudes.min() < 0:
        amplitudes = _nonnegative(solver, target)
    residuals = signal - map.predict(amplitudes[:, None])[:, 0]
    spare = map.count - size
    noise = np.sqrt(data.weights @ residuals**2 / spare) * student_factor(spare) if spare else np.nan
    return LeastSquares(
        data=data,
        map=map,
        options=options,
        smoother=Smoother(solver, 0.0),
        coefficients=amplitudes,
        residuals=residuals,
        freedom=size,
        modes=size,
        warnings=_hidden(solver, amplitudes, noise),
        root=solver.prior @ solver.right.T / solver.singular,
    )


def _nonnegative(solver: Subspace, target: Target) -> np.ndarray:
    from scipy.optimize import nnls

    rows = solver.restriction.project(target.rows)
    unit = np.linalg.norm(rows)
    return unit * solver.prior @ nnls(solver.restriction.matrix @ solver.prior, rows / unit)[0]


def require_visible(map: Map) -> None:
    """That the sensors feel each part, and tell them apart."""
    solver = map.least_squares()
    _require_effect(map, np.linalg.norm(solver.restriction.matrix, axis=0))
    _require_distinct(map, solver)


def _require_effect(map: Map, sizes: np.ndarray) -> None:
    """Only a part that is faint beside the others needs a closer look."""
    relative = sizes / abs(map.unknown.load).sum(axis=0)
    for part in np.flatnonzero(relative <= np.sqrt(_UNSEEN) * relative.max(initial=0.0)):
        if not sizes[part] > _UNSEEN * np.sqrt(map.count) * map.strength(np.eye(len(sizes))[:, [part]])[0]:
            raise InputError(
                f"the part {map.unknown.names[part]!r} has no effect at the sensors. Remove it, or measure nearer to "
                "it and away from fixed-value boundaries."
            )


def _require_distinct(map: Map, solver: Subspace) -> None:
    seen = solver.right[solver.singular >= _DISTINCT]
    if len(seen) < map.unknown.size:
        names = _involved(map, np.eye(map.unknown.size) - seen.T @ seen)
        raise InputError(
            f"the sensors cannot tell the parts {names} apart: different amplitudes give the same readings. {_REMEDY}"
        )


def _hidden(solver: Subspace, amplitudes: np.ndarray, noise: float) -> tuple[str, ...]:
    """A warning, if a combination of parts that look alike has an error of over a third of their size."""
    sizes = np.abs(solver.right) @ np.abs(amplitudes / solver.prior.diagonal())
    hidden = (solver.singular < _ALIKE) & (noise / solver.singular > sizes / 3)
    if not hidden.any():
        return ()
    names = _involved(solver.map, solver.right[hidden])
    return (f"at this noise the sensors cannot tell the parts {names} apart, so their error bars are wide. {_REMEDY}",)


def _involved(map: LinearMap, combinations: np.ndarray) -> str:
    weights = np.linalg.norm(combinations, axis=0)
    return ", ".join(repr(map.unknown.names[part]) for part in np.flatnonzero(weights > _INVOLVED * weights.max()))
