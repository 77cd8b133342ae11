"""How the errors of the parts' totals and of the fitted parameters go together."""

from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.error_bars import Budget
from eigsource._fit.infer.known_errors import NOISE

_ALIKE = 0.98  # a correlation from which knowing one of two would make the other's bar a fifth as wide
_NAMED = 6  # pairs in the report


class Covariance(NamedTuple):
    """Of the estimates with these `names` and `std`. Each of the `columns` is an independent error of them all.

    The first `of_noise` are the noise's.
    """

    names: tuple[str, ...] = ()
    std: np.ndarray = np.empty(0)
    columns: np.ndarray = np.empty((0, 0))
    of_noise: int = 0

    @classmethod
    def of(cls, budget: Budget) -> "Covariance":
        """A field has its total in place of the parts'."""
        posterior, unknown = budget.posterior, budget.posterior.map.unknown
        nodes, fitted = unknown.picture.shape[0], len(posterior.parameters)
        names: tuple[str, ...]
        names, rows = (("total",), [0]) if unknown.headlines else ((), [])
        if unknown.names:
            first = 1 + list(unknown.of_parts()).index("total") * len(unknown.names)
            names, rows = unknown.names, list(range(first, first + len(unknown.names)))
        outputs, summary = nodes + np.array(rows, int), unknown.summary[rows]
        slopes = posterior.calibration.slopes[outputs] if posterior.calibration else np.empty((len(rows), 0))
        truths = {
            error.name: error.outputs[outputs, None] * (error.std > 0 or budget.mesh_share) for error in budget.known
        }
        blocks = {}
        for cause, (coefficients, parameters) in budget.errors.items():
            totals = summary @ coefficients + slopes @ parameters[:fitted] - truths.get(cause, 0.0)
            blocks[cause] = np.vstack([totals, parameters[:fitted]])
        kept = np.append(outputs, np.arange(-fitted, 0))
        std = np.sqrt(sum(variances[kept] for variances in budget.variances.values()))
        names += tuple(f"parameter {name}" if name in names else name for name in posterior.parameters)
        noise = blocks.pop(NOISE)
        return cls(names, std, np.hstack([noise, *blocks.values()]), noise.shape[1])

    @property
    def matrix(self) -> np.ndarray:
        """The columns may be a sample, so they give only the correlations. What is not determined has none."""
        std = np.where(np.isinf(self.std), np.nan, self.std)
        matrix = _correlations(self.columns) * np.outer(std, std)
        np.fill_diagonal(matrix, self.std**2)
        return matrix

    @property
    def hints(self) -> tuple[str, ...]:
        """Only the noise counts: a tolerance that scales all totals alike says nothing of what the data tell apart."""
        has_bar = np.isfinite(self.std)
        alike = np.triu(_correlations(self.columns[:, : self.of_noise]) * np.outer(has_bar, has_bar), 1)
        pairs = sorted(np.argwhere(np.abs(alike) >= _ALIKE).tolist(), key=lambda pair: -abs(alike[*pair]))
        if not pairs:
            return ()
        named = [f"{self.names[i]} from {self.names[j]} (correlation {alike[i, j]:.4g})" for i, j in pairs[:_NAMED]]
        more = f", nor {len(pairs) - _NAMED} more pair(s)" * (len(pairs) > _NAMED)
        return (
            f"the data can hardly tell {', nor '.join(named)}{more}. The bars hold that. To narrow them, measure one "
            "of the two by itself, or let plan choose more sensors.",
        )


def _correlations(columns: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        sizes = np.linalg.norm(columns, axis=1, keepdims=True)
        units = columns / np.where(sizes > 0, sizes, 1.0)
        return units @ units.T
