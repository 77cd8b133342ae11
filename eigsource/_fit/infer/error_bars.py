"""The standard deviations of all that a fit reports: from the noise, the fitted parameters and correlated residuals."""

import numpy as np

from eigsource._fit.infer.correlation import pattern_of
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.map.unknown import Outputs


def standard_deviations(posterior: Posterior) -> tuple[Outputs, np.ndarray]:
    """Of the unknown's outputs, and of the fitted parameters. Where the data leave one open, it is infinite."""
    unknown, spread, calibration = posterior.map.unknown, posterior.spread, posterior.calibration
    count, names, pattern = len(spread.variances), len(calibration.values) if calibration else 0, pattern_of(posterior)
    # Rows are the outputs and then the parameters, and each column is an independent error.
    changes, deviations = np.empty((len(posterior.data), 0)), np.empty((count, 0))
    if calibration:
        changes, deviations = calibration.readings, calibration.outputs * np.sqrt(calibration.variance)
    if pattern and unknown.support is None:
        own = np.pad(unknown.outputs(spread.deviations), ((0, names), (0, 0)))
        changes = np.hstack([changes, posterior.changes(spread.deviations)])
        variances = pattern.widened(changes, np.hstack([deviations, own]))
    else:  # a field's error is partly what the penalty hides, so it takes the whole correlation time
        variances = np.pad(spread.variances, (0, names)) + (deviations**2).sum(axis=1)
        variances *= pattern.time if pattern else 1
    std = np.sqrt(np.where(calibration.undetermined, np.inf, variances) if calibration else variances)
    return unknown.split(std[:count]), std[count:]
