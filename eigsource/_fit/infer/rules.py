"""The rules that choose alpha for a quadratic penalty.

In the singular vectors of the problem, every alpha is diagonal: the fit keeps the share s²/(s² + alpha) of each
projection of the data, and leaves the rest, its *damping*, in the residual.
"""

import numpy as np

RULES = ("gcv", "discrepancy", "lcurve")
INFLATION = 1.4  # of GCV's degrees of freedom, which removes its false minimum at small alpha
_SLACK = 3.0  # how far below its guard a rule may go
_CROWDED = 0.5  # with more degrees of freedom a reading, inflated GCV cannot follow precise data, and is no guard
_CORNER_DECADES = 3  # how far from GCV the corner of the L-curve is sought


class Curves:
    """Misfit and degrees of freedom on a grid of `alphas` 12% apart.

    There are `count` readings, and `rest` is the part of their squared misfit that no source reaches. Where
    only some singular values are known, each stands for `multiplicity` of them, and the curves hold
    only for some `alphas`.
    """

    def __init__(
        self,
        singular: np.ndarray,
        projections: np.ndarray,
        rest: float,
        count: int,
        multiplicity: np.ndarray | float = 1.0,
        alphas: np.ndarray | None = None,
    ) -> None:
        self.singular, self.projections, self.rest, self.count = singular, projections, rest, count
        self._multiplicity = np.broadcast_to(multiplicity, singular.shape)
        self.alphas = singular.max() ** 2 * np.logspace(-20, 1, 421) if alphas is None else alphas
        self._damping = self.alphas[:, None] / (singular**2 + self.alphas[:, None])
        self._reducible = self._damping**2 @ projections**2

    def freedom(self, alpha: float) -> float:
        """The effective number of modes."""
        return float(self.singular**2 / (self.singular**2 + alpha) @ self._multiplicity)

    def chosen(self, rule: str, variance: float | None) -> float:
        if rule == "discrepancy":
            return self.discrepancy(variance or 0.0)
        return self.lcurve() if rule == "lcurve" else self.gcv()

    def likeliest(self, variance: float | None = None) -> tuple[float, float, float]:
        """−2 log marginal likelihood at its best alpha, that alpha, and the noise variance (given or fitted)."""
        quadratic = self._damping @ self.projections**2 + self.rest + 1e-300
        fit = self.count * np.log(quadratic) if variance is None else quadratic / variance
        score = fit - np.log(self._damping) @ self._multiplicity
        best = np.argmin(score)
        return score[best], self.alphas[best], variance or quadratic[best] / self.count

    def gcv(self) -> float:
        """Generalised cross-validation, never far below the likeliest alpha, which errs low but steadily."""
        spare = self.count - INFLATION * (1 - self._damping) @ self._multiplicity
        score = np.where(spare > 0, (self._reducible + self.rest) / np.maximum(spare, 1e-9) ** 2, np.inf)
        best = np.argmin(score) if (spare > 0).any() else -1
        return float(max(self.alphas[best], self.likeliest()[1] / _SLACK))

    def discrepancy(self, variance: float) -> float:
        """The misfit that the noise explains, counting only the part that a source could fit.

        The rest is the same for every alpha, and its chance excess would decide the result. Each effective
        mode absorbs one variance. A noise level stated too low cannot push alpha far below that of GCV.
        """
        allowed = self.alphas[self._reducible <= self._damping @ self._multiplicity * variance]
        guard = self.gcv()
        if self.freedom(guard) > _CROWDED * self.count:
            guard = min(guard, self.likeliest()[1])
        return float(max(allowed.max(initial=0.0), guard / _SLACK))

    def lcurve(self) -> float:
        """The sharpest corner of log misfit against log penalty."""
        alpha, sums = self.alphas, self.singular**2 + self.alphas[:, None]
        squares = (self.singular * self.projections / sums) ** 2
        misfit, size, slope = self._reducible + self.rest, squares.sum(axis=1), -2 * (squares / sums).sum(axis=1)
        with np.errstate(all="ignore"):  # data that are all 0 have no curve
            ratio = alpha * size / misfit
            curvature = -ratio * (1 + ratio + size / (alpha * slope)) / (1 + ratio**2) ** 1.5
        near = np.abs(np.log10(alpha / self.gcv())) <= _CORNER_DECADES
        return float(alpha[near][np.argmax(np.nan_to_num(curvature[near]))])
