"""The shortest change of each signal that a fit resolves."""

import numpy as np

from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.map.signals.signals import Signals
from eigsource._fit.map.signals.time_axis import MARGIN


def resolutions(posterior: Posterior, unknown: Signals) -> dict[str, float]:
    """The width, as area over height, to which the fit blurs a brief pulse at the median time of the readings."""
    readings, count, spacing = posterior.data.readings, unknown.support.signals, unknown.knots.spacing
    assert readings.times is not None
    middle = np.quantile(readings.times[readings.moment[posterior.data.kept]], 0.5, method="lower")
    sites = (MARGIN + max(round(middle / spacing), 1)) * count + np.arange(count)
    pulses = np.zeros((unknown.size, count))
    pulses[sites, np.arange(count)] = 1.0
    heights = posterior.refit(posterior.changes(pulses))[0][sites, np.arange(count)]
    widths = spacing / heights.clip(1 / unknown.intervals, 1.0)
    return {
        unknown.names[part]: width for part, width in zip(np.flatnonzero(unknown.sought), widths.tolist(), strict=True)
    }
