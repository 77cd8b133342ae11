"""The standard deviations of all that a fit reports: from the noise, the fitted parameters and correlated residuals."""

import numpy as np

from eigsource._fit.infer.calibration import Calibration
from eigsource._fit.infer.correlation import Pattern
from eigsource._fit.infer.posterior import Fitted
from eigsource._fit.map.unknown import Outputs, Parts


def standard_deviations(
    fitted: Fitted, calibration: Calibration | None, pattern: Pattern | None
) -> tuple[Outputs, np.ndarray]:
    """Of the unknown's outputs, and of the fitted parameters. Where the data leave one open, it is infinite."""
    unknown, errors = fitted.model.unknown, fitted.errors
    count, names = len(errors.variances), len(calibration.values) if calibration else 0
    # Rows are the outputs and then the parameters, and each column is an independent error.
    changes, deviations = np.empty((len(fitted.kept), 0)), np.empty((count, 0))
    if calibration:
        changes, deviations = calibration.deviations.readings, np.vstack(calibration.deviations[1:])
    if pattern and isinstance(unknown, Parts):
        own = np.pad(unknown.outputs @ errors.deviations, ((0, names), (0, 0)))
        changes = np.hstack([changes, fitted.changes(errors.deviations, np.arange(len(fitted.kept)))])
        variances = pattern.widened(changes, np.hstack([deviations, own]))
    else:  # a field's error is partly what the penalty hides, so it takes the whole correlation time
        variances = (np.pad(errors.variances, (0, names)) + (deviations**2).sum(axis=1)) * (
            pattern.time if pattern else 1
        )
    std = np.sqrt(np.where(calibration.undetermined, np.inf, variances) if calibration else variances)
    return unknown.split(std[:count]), std[count:]
