"""What an unknown initial state adds to a result."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._fit.infer.error_bars import Budget


def of_initial_state(budget: Budget) -> dict[str, Any]:
    posterior = budget.posterior
    map, found, std = posterior.map, posterior.outputs.initial, budget.std.outputs.initial
    if found is None or std is None:
        return {}
    # A settled state has no doubt of its own on a fixed wall, but is known no better there than beside it.
    beside = (sp.csr_array(map.system.operator.mass != 0) * std).max(axis=1).toarray().ravel()
    std = np.where(std > 0, std, beside)
    fields = {
        "initial": map.system.field(map.unknown.base + found, "initial"),
        "initial_std": map.system.field(std, "initial_std"),
    }
    if map.unknown.names:
        return fields
    return fields | {
        "method": "calibration" if posterior.parameters else "regularised",
        "rule": posterior.rule,
        "alpha": float(posterior.alpha),
        "_penalty": posterior.options.penalty,
        "_hints": map.findings(posterior, budget.std.outputs).hints,
    }
