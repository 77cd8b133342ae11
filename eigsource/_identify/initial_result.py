"""What an unknown initial state adds to a result."""

from typing import Any

from eigsource._fit.infer.error_bars import Budget


def of_initial_state(budget: Budget) -> dict[str, Any]:
    posterior = budget.posterior
    map, found, std = posterior.map, posterior.outputs.initial, budget.std.outputs.initial
    if found is None or std is None:
        return {}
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
