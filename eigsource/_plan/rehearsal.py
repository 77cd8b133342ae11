"""The error bars to expect: those of the fit itself, on the readings that the expected source gives."""

import functools
from dataclasses import replace

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.draws import normals
from eigsource._fit.infer.error_bars import Budget, budget_of
from eigsource._fit.infer.estimate import estimate
from eigsource._fit.infer.known_errors import MODEL
from eigsource._fit.map.map import Map
from eigsource._plan.aim import Aim

LEAST_FOR_A_FIELD = 4  # readings, with which its fit can begin
_DRAWS = 12  # of the noise, for a field, whose bars follow the roughness that the data show
_COUNTS = 4  # of sensors below the planned one, and half as many above it, at which a field's error is found


class Rehearsal:
    """`sigma` is each sensor's noise. The bars of least squares do not depend on its draw, so they get none."""

    def __init__(self, map: Map, aim: Aim, sigma: np.ndarray) -> None:
        options, is_alike, sigma = aim.options, not np.ptp(sigma), sigma[map.readings.place]
        clean = Data(map.sensors, map.expected(aim.expected), None if is_alike else sigma)
        if is_alike:  # as with --noise, which also picks the rule for alpha
            options = replace(options, noise=float(sigma[0]))
        draws = np.zeros((1, 1))
        if map.unknown.is_field:
            draws = normals(len(clean), 1 if options.guesses else _DRAWS, 0).T
        map = map.reweighted(clean.weights)
        map.prepare()
        self._aim = aim
        self._fits = [estimate(map, replace(clean, values=clean.values + sigma * draw), options) for draw in draws]

    @functools.cached_property
    def budget(self) -> Budget:
        """With the mean variances of the draws. A pattern that one has by chance says nothing of the experiment."""
        budgets = [budget_of(fit) for fit in self._fits]
        causes = [cause for cause in budgets[0].variances if cause != MODEL]
        mean = {cause: np.mean([budget.variances[cause] for budget in budgets], axis=0) for cause in causes}
        return replace(budgets[0], variances=mean)

    def error_with_field(self) -> float:
        """The aim's error. The search's own figure is that of one prior, and the fit takes its prior from the data."""
        aim, support = self._aim, self._fits[0].map.unknown.support
        assert support is not None
        if aim.parameters:
            scales = aim.weights[:, -len(aim.parameters) :].diagonal()
            return float(np.linalg.norm(scales * list(self.budget.std.parameters.values())))
        misses = np.transpose([fit.coefficients - aim.expected for fit in self._fits])
        return float(np.sqrt((misses * (support.pencil.mass @ misses)).sum(axis=0).mean() / support.volume))


def counts_to_rehearse(fixed: int, planned: int, most: int, moments: int) -> list[int]:
    """A few numbers of sensors, besides the `planned` one."""
    least = max(fixed, -(-LEAST_FOR_A_FIELD // moments))
    counts = np.append(np.linspace(least, planned, _COUNTS + 1), np.linspace(planned, most, _COUNTS // 2 + 1))
    return sorted({round(count) for count in counts} - {planned})
