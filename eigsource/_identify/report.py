"""A result's report, as text and as the contents of a JSON file."""

import math
from typing import Any, Protocol

from eigsource._exact.modal_solve import ITERATIONS
from eigsource._identify.result import Result

FORMAT = 1
_LABEL_WIDTH = 20
_MOST_SENSORS = 16  # whose misfits are listed in the text


class Estimated(Protocol):
    """A result, or a plan with the bars that it expects."""

    @property
    def total(self) -> float: ...
    @property
    def total_std(self) -> float: ...
    @property
    def budget(self) -> dict[str, float]: ...
    @property
    def parts(self) -> dict[str, dict[str, Any]]: ...
    @property
    def parameters(self) -> dict[str, dict[str, float]]: ...
    @property
    def parameter_budgets(self) -> dict[str, dict[str, float]]: ...


def text(result: Result) -> str:
    rows = [
        ("method", result.method),
        ("data", _data(result)),
        *(("", note) for note in result._notes),
        *(_iteration(result) if result.method in ("direct", *ITERATIONS) else _fit(result)),
        *_misfits(result),
        *_error(result),
        *_initial_rows(result),
        *estimate_rows(result, "total" if result._signals is None else "total at the end"),
        *([("the bars leave out", result._left_out)] if result._left_out else []),
        *(("hint", hint) for hint in _hints(result)),
        *(("warning", warning) for warning in result.warnings),
    ]
    return aligned(rows)


def estimate_rows(result: Estimated, total: str = "total") -> list[tuple[str, str]]:
    has_total = not (math.isnan(result.total) and math.isnan(result.total_std))
    return [
        *((f"parameter {name}", _parameter(entry)) for name, entry in result.parameters.items()),
        *((f"part {name}", _part(entry)) for name, entry in result.parts.items()),
        *([(total, with_error(result.total, result.total_std))] if has_total else []),
        *_budget(result),
    ]


def aligned(rows: list[tuple[str, str]]) -> str:
    width = max(_LABEL_WIDTH, *(len(label) + 1 for label, _ in rows))
    return "\n".join(f"{label:<{width}}{line}" for label, line in rows)


def document(result: Result) -> dict[str, Any]:
    """A number that does not apply, or that the data do not determine, is None."""
    named = (
        "method status total total_std budget misfit noise parts parameters parameter_budgets rule alpha modes "
        "runs sensors effective_modes iterations tau delta rho rho_bar rho_sharp eps_2 eps_2_relative eps_inf warnings"
    )
    more = {
        "penalty": result._penalty,
        "values": len(result.values),
        "nodes": len(result.source.values),
        "outliers": len(result.outliers),
        "covariance": _covariance(result),
        "initial": _initial(result),
        "notes": result._notes,
        "hints": _hints(result),
        "left_out": result._left_out or None,
    }
    return plain({"format": FORMAT} | {name: getattr(result, name) for name in named.split()} | more)


def _initial(result: Result) -> dict[str, float] | None:
    """The range of an initial state that was sought, and that of its standard deviation."""
    if result.initial is None or result.initial_std is None:
        return None
    values, std = result.initial.values, result.initial_std.values
    return {"min": values.min(), "max": values.max(), "std_min": std.min(), "std_max": std.max()}


def _initial_rows(result: Result) -> list[tuple[str, str]]:
    line = "from {min:.5g} to {max:.5g}, with a standard deviation from {std_min:.2g} to {std_max:.2g}"
    return [("initial state", line.format(**ranges))] if (ranges := _initial(result)) else []


def _covariance(result: Result) -> dict[str, dict[str, float]]:
    if result._covariance is None:
        return {}
    names, rows = result._covariance.names, result._covariance.matrix.tolist()
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)}


def _hints(result: Result) -> tuple[str, ...]:
    lazy = (source.hints for source in (result._covariance, result._advice) if source is not None)
    return sum(lazy, result._hints)


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def _data(result: Result) -> str:
    span = "" if result.times is None else f" from t = {result.times.min():.6g} to {result.times.max():.6g}"
    step = "no time steps" if math.isnan(result.tau) else f"time step {result.tau:.6g}"
    return f"{len(result.values):,} values{span}; {len(result.source.values):,} nodes; {step}"


def _misfits(result: Result) -> list[tuple[str, str]]:
    """Of each run, and of u and fluxes apart, since their units differ."""
    groups = result._records.groups() if result._records else []
    has_runs, has_kinds = (len({group[key] for group in groups}) > 1 for key in (0, 1))
    terms = [] if has_kinds else [f"{result.misfit:.3g}"]
    for run, is_flux, own in groups if has_runs or has_kinds else ():
        what = [f"run {run + 1}"] * has_runs + ["fluxes" if is_flux else "u"] * has_kinds
        terms.append(f"{', '.join(what)}: {math.sqrt((result.residuals[own] ** 2).mean()):.3g}")
    rows = [("misfit (rms)", "; ".join(terms))]
    if 1 < len(sensors := result.sensors) <= _MOST_SENSORS:
        rows.append(("", ", ".join(f"{name} {entry['misfit']:.3g}" for name, entry in sensors.items())))
    return rows


def _factors(result: Result) -> str:
    factors = {"rho_sharp": result.rho_sharp, "rho_bar": result.rho_bar, "rho": result.rho}
    return ", ".join(f"{name} {value:.6g}" for name, value in factors.items() if not math.isnan(value)) or "none"


def _iteration(result: Result) -> list[tuple[str, str]]:
    short = "" if result.converged else f", {result._history['distance'][-1]:.2g} from the fixed point"
    rows = [
        ("delta", f"{result.delta:.6g}"),
        ("contraction factor", _factors(result)),
        ("iterations", f"{result.iterations} ({result.status}{short})"),
    ]
    if result._fixed:
        rows.append(("fixed nodes", f"{result._fixed:,}: f is set to 0 there, and overshoots nearby unless it is 0"))
    return rows


def _fit(result: Result) -> list[tuple[str, str]]:
    noise = [] if math.isnan(result.noise) else [("estimated noise", f"{result.noise:.3g}")]
    if result.rule is None:
        return noise
    chosen = f"alpha {result.alpha:.3g} ({result.rule}), penalty {result._penalty}"
    return [
        ("regularisation", "none, since the data look free of noise" if result.rule == "exact" else chosen),
        ("effective modes", f"{result.effective_modes:,.1f} of {result.modes:,}"),
        *noise,
    ]


def _error(result: Result) -> list[tuple[str, str]]:
    if math.isnan(result.eps_2):
        return []
    relative = "" if math.isnan(result.eps_2_relative) else f" (relative {result.eps_2_relative:.3g})"
    return [("error", f"eps_2 {result.eps_2:.3g}{relative}, eps_inf {result.eps_inf:.3g}")]


def _budget(result: Estimated) -> list[tuple[str, str]]:
    """That of each energy, or else of the total, or else of each parameter, with the largest term first."""
    energies = {f"the energy of {n}": part["energy_budget"] for n, part in result.parts.items() if "energy" in part}
    budgets = energies or ({"the total": result.budget} if result.budget else result.parameter_budgets)
    rows: list[tuple[str, str]] = []
    for name, budget in budgets.items():
        if all(map(math.isfinite, budget.values())):
            terms = [
                f"{cause} {std:.2g}"
                for cause, std in sorted(budget.items(), key=lambda term: -term[1])
                if std or cause != "model"
            ]
            terms[0] += " (the largest)" if len(terms) > 1 else ""
            rows.append(("" if rows else "error budget", f"of {name}: {', '.join(terms)}"))
    return rows


def _parameter(entry: dict[str, float]) -> str:
    return with_error(entry["value"], entry["std"])


def _part(entry: dict[str, Any]) -> str:
    total, amplitude = (with_error(entry[key], entry[f"{key}_std"]) for key in ("total", "amplitude"))
    energy = f"energy {with_error(entry['energy'], entry['energy_std'])}; " if "energy" in entry else ""
    if "resolution" in entry:
        return f"{energy}resolution {float(format(entry['resolution'], '.2g')):g}"
    return f"{energy}total {total}" + ("" if total == amplitude else f"; amplitude {amplitude}")


def with_error(value: float, std: float) -> str:
    """The value to the second digit of its standard deviation."""
    if math.isinf(std):
        return f"not determined (the fit has {value:.3g})"
    if math.isnan(value):  # a plan's, which knows only the bar
        return f"± {float(f'{std:.2g}'):g}"
    if not std > 0:
        return f"{value:.6g}"
    digits = min(max(math.floor(math.log10(abs(value) or std)) - math.floor(math.log10(std)) + 2, 2), 10)
    return f"{float(f'{value:.{digits}g}'):.10g} ± {float(f'{std:.2g}'):g}"
