"""How the readings and the fitted source change with some parameters, near one fit.

Derivatives are central differences. Each parameter is measured in its own difference, which is sized to change the
readings by about 1%: far above the map's error, and wide enough for a part to move across quadrature points.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.posterior import Fitted
from eigsource._fit.map.transfer import Model
from eigsource._fit.map.unknown import Parts

ModelAt = Callable[[Mapping[str, float]], Model | None]
_CHANGE, _CHANGE_WINDOW = 0.01, 4.0  # of the readings in one difference, and how far it may be from that
_WIDEST_LOG = 0.05  # of a positive parameter's difference
_RESIZINGS = 12
_RESOLVED = 1e-3  # the least share of a change that a source cannot make up for, which such differences resolve
_PASSES = 8  # of a penalised fit over a change, which then leaves little but what no source can make up for


@dataclass
class Parameter:
    """A positive one moves by factors, so it stays positive. `difference` is kept from one iteration to the next."""

    name: str
    is_positive: bool
    difference: float = 0.0

    def moved(self, value: float, differences: float) -> float:
        shift = differences * self.difference
        return float(value * np.exp(shift) if self.is_positive else value + shift)


class Deviations(NamedTuple):
    """Each column is an independent error of one standard deviation: what it does to the weighted readings, to the
    unknown's outputs, and to the parameters."""

    readings: np.ndarray
    outputs: np.ndarray
    parameters: np.ndarray


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each matrix has a column for each parameter, and is the change in one of its differences.

    `changes` is that of the weighted readings at a fixed source, `left` what is left of it once the source is fitted
    again, and `outputs` that of the unknown's outputs.
    """

    fitted: Fitted
    parameters: Sequence[Parameter]
    changes: np.ndarray
    left: np.ndarray
    outputs: np.ndarray

    def moved(self, step: np.ndarray) -> dict[str, float]:
        values = dict(self.fitted.model.system.problem.parameters)
        return values | {p.name: p.moved(values[p.name], x) for p, x in zip(self.parameters, step, strict=True)}

    def step(self) -> tuple[np.ndarray, float]:
        """The Gauss–Newton step, and its length in standard deviations."""
        residuals, spread = self.fitted.weighted * self.fitted.kept, self._spread(self.left, np.inf)
        explained = (self.left @ spread).T @ residuals
        return spread @ explained, float(np.linalg.norm(explained) / (self.fitted.noise or np.inf))

    def deviations(self, variance: float) -> Deviations:
        values, spread = (
            self.fitted.model.system.problem.parameters,
            self._spread(self.left, np.inf) * np.sqrt(variance),
        )
        units = [p.difference * (values[p.name] if p.is_positive else 1.0) for p in self.parameters]
        return Deviations(self.left @ spread, self.outputs @ spread, np.array(units)[:, None] * spread)

    def doubts(self, variance: float) -> np.ndarray:
        """Each standard deviation as a log factor, or by the share of the signal that it would change."""
        sizes = np.linalg.norm(self._doubtful(variance), axis=1)
        shares = np.linalg.norm(self.changes, axis=0) / _signal(self.fitted)
        logs = [parameter.difference * parameter.is_positive for parameter in self.parameters]
        return np.where(shares > 0, sizes * np.maximum(shares, logs), np.inf)

    def left_open(self, variance: float, limit: float) -> np.ndarray:
        """The outputs that move by more than their own error along the directions whose doubt is near the `limit`."""
        shares = np.maximum(np.linalg.norm(self.changes, axis=0) / _signal(self.fitted), _CHANGE / _CHANGE_WINDOW)
        directions = self._doubtful(variance)
        reach = np.linalg.norm(directions * shares[:, None], axis=0)
        moved = self.outputs @ (directions / np.maximum(reach, limit))[:, reach > limit / 2]
        return (moved**2).sum(axis=1) > self.fitted.errors.variances

    def _doubtful(self, variance: float) -> np.ndarray:
        """Like `_spread`, but with no help from the penalty, and with what is not resolved all but unknown."""
        left = self.left
        if not isinstance(self.fitted.model.unknown, Parts):
            for _ in range(_PASSES - 1):
                left = self.fitted.refitted(left)[1] * self.fitted.kept[:, None]
        return np.sqrt(min(variance, 1e300) or 1e-300) * self._spread(
            left, 1e-9 * np.sqrt(variance) / _signal(self.fitted)
        )

    def _spread(self, left: np.ndarray, unresolved: float) -> np.ndarray:
        """S with the covariance S Sᵀ for unit noise. Singular values that are not resolved become `unresolved`."""
        sizes = np.linalg.norm(self.changes, axis=0)
        sizes[sizes == 0] = 1.0
        _, singular, right = np.linalg.svd(np.linalg.qr(left / sizes, mode="r"))
        singular = np.pad(singular, (0, len(right) - len(singular)))
        return right.T / np.where(singular > _RESOLVED, singular, unresolved or 1e-150) / sizes[:, None]


def sensitivity(fitted: Fitted, parameters: Sequence[Parameter], model_at: ModelAt) -> Sensitivity:
    changes, outputs = zip(*(_difference(fitted, parameter, model_at) for parameter in parameters), strict=True)
    # The source's size is free whatever the penalty says, so take that direction out exactly.
    size = np.sqrt(fitted.misfit.weights) * (fitted.misfit.signal - fitted.residuals)
    columns = np.transpose(changes)
    along = size @ columns / (size @ size or 1.0)
    if not isinstance(fitted.model.unknown, Parts):
        unfitted = fitted.refitted(size[:, None])[1][:, 0] * fitted.kept
        along = unfitted @ fitted.refitted(columns)[1] / (unfitted @ unfitted or 1.0)
    made_up, left = fitted.refitted(columns - np.outer(size, along))
    left *= fitted.kept[:, None]
    made_up += np.outer(fitted.estimate.coefficients, along)
    return Sensitivity(
        fitted, parameters, columns, left, np.transpose(outputs) - fitted.model.unknown.outputs @ made_up
    )


def _signal(fitted: Fitted) -> float:
    """The norm of the weighted readings, less the part that needs no source or else less their mean."""
    roots, signal = np.sqrt(fitted.misfit.weights), fitted.misfit.signal
    values = signal + fitted.model.unforced
    varying = values - np.average(values, weights=roots**2)
    return float(max(np.linalg.norm(roots * signal), np.linalg.norm(roots * varying))) or 1.0


def _difference(fitted: Fitted, parameter: Parameter, model_at: ModelAt) -> tuple[np.ndarray, np.ndarray]:
    """The change of the weighted readings and of the outputs, at a fixed source. Sizes `parameter.difference`."""
    values, source = fitted.model.system.problem.parameters, fitted.estimate.coefficients
    value, widest = values[parameter.name], _WIDEST_LOG if parameter.is_positive else np.inf
    trial = parameter.difference or _CHANGE * (1.0 if parameter.is_positive else abs(value) or 1.0)
    change, outputs, made = np.zeros(len(fitted.kept)), np.zeros(fitted.model.unknown.outputs.shape[0]), trial
    for _ in range(_RESIZINGS):
        parameter.difference = trial
        above, below = (model_at({**values, parameter.name: parameter.moved(value, sign)}) for sign in (1, -1))
        if above is None and below is None:
            trial = widest = trial / 10
            continue
        span = 2 if above and below else 1  # one-sided at a bound
        above, below, made = above or fitted.model, below or fitted.model, trial
        change = np.sqrt(fitted.misfit.weights) * (above.predict(source) - below.predict(source)) / span
        outputs = (above.unknown.outputs @ source - below.unknown.outputs @ source) / span
        share = np.linalg.norm(change) / _signal(fitted)
        if share > _CHANGE * _CHANGE_WINDOW:
            widest = trial / 2
        elif share >= _CHANGE / _CHANGE_WINDOW or trial >= widest:
            break
        trial = min(trial * min(_CHANGE / (share or 1e-300), 10.0), widest)
    parameter.difference = made
    return change, outputs
