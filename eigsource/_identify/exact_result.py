"""The result of an exact method, with what makes it doubtful."""

from functools import partial

import numpy as np

from eigsource._basis.pencil import EPS
from eigsource._exact.check import doubt_text
from eigsource._exact.exact import Run, discrepancy_level
from eigsource._exact.factors import DIVERGED, STALLED, diverges, stalls
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.methods import LEAST_SQUARES, OF_THE_PAPER
from eigsource._exact.noise import estimate_noise
from eigsource._identify.prediction import Predictor
from eigsource._identify.report import text
from eigsource._identify.result import Result, rates
from eigsource._model.cases import Cases
from eigsource._model.forward import state_later

_ROUNDED = 1e-5  # of the source: a warning says if the last digits of the data could move it more
_MISMATCH = 1e-3  # of the data's range: and if they differ more from the fixed values
_LARGEST_DRAW = 6.0  # standard deviations, which Gaussian noise passes at one node in 500 million


def exact_result(
    run: Run, case: Cases, values: np.ndarray, method: str, tolerance: float | None, noise: float | None = None
) -> Result:
    """`noise` is the standard deviation by which a least-squares iteration was stopped."""
    system, is_least_squares = run.system, method in LEAST_SQUARES
    status, warnings = _ending(run, method, tolerance, noise)
    history, factors = {"distance": run.distances, "rate": run.rates}, run.factors
    if is_least_squares:
        level = np.nan if noise is None else discrepancy_level(system, noise)
        history |= {"residual": run.residuals, "discrepancy": run.residuals / level}
        factors = factors.without_bounds()
        warnings += [doubt_text(run.doubt)] if run.doubt else []
    else:
        warnings += _amplified(run, case, values)
    source = system.field(run.nodal(-1), "f")
    eps_inf, eps_2, relative = run.errors()
    return Result(
        source=source,
        method=method,
        status=status,
        _points=partial(np.asarray, source.points),
        values=values,
        residuals=values - run.fitted,
        eps_2_relative=float(relative[-1]),
        total=float((system.operator.mass @ source.values).sum()),
        modes=len(run.modes),
        warnings=(*warnings, *_off_the_walls(run, values, noise or 0.0)),
        _history={"eps_inf": eps_inf, "eps_2": eps_2, **history},
        _iterate=run.nodal,
        _fixed=len(values) - len(system.free),
        _text=text,
        _predictor=Predictor.of_source(system, source.values),
        _state=state_later(system, system.operator.mass @ source.values),
        **rates(case, factors),
    )


def _ending(run: Run, method: str, tolerance: float | None, noise: float | None) -> tuple[str, list[str]]:
    """The status, and a warning if the iteration missed its aim."""
    rho_sharp = run.factors.rho_sharp[0]
    if method in OF_THE_PAPER and stalls(rho_sharp):
        return "stalled", [STALLED]
    if method in OF_THE_PAPER and diverges(rho_sharp):
        return "diverged", [DIVERGED]
    if method == "direct" or run.converged:
        return "converged", []
    if noise is not None:
        discrepancy = run.residuals[-1] / discrepancy_level(run.system, noise)
        return "unconverged", [
            f"the iteration did not reach the noise: its residual is {discrepancy:.3g} times that. Allow more "
            "iterations, or check the noise and the model."
        ]
    if tolerance is not None:
        return "unconverged", [
            f"the iteration did not converge: it is {run.distances[-1]:.2g} from its fixed point, and the tolerance "
            f"is {tolerance:g}. Allow more iterations or a wider tolerance, or use the method direct."
        ]
    return "unconverged", []


def _amplified(run: Run, case: Cases, values: np.ndarray) -> list[str]:
    """What makes an exact solution misleading, however well it was computed."""
    system, doubts = run.system, []
    noise = estimate_noise(system, case, continued(system, run.direct)[0])
    if noise.spoils:
        doubts.append(
            "the data look noisy or rounded, and the exact methods amplify that: about "
            f"{min(max(noise.share, noise.bound), 1):.0%} of this source is noise. Use the method regularised."
        )
    elif (rounding := _rounding(run, case, values)) > _ROUNDED:
        doubts.append(
            f"the source changes the data so little that their last digits may move it by {rounding:.0e} of its "
            "size. Subtract any large constant from u, avoid tiny cells, or use the method regularised."
        )
    return doubts


def _off_the_walls(run: Run, values: np.ndarray, noise: float) -> list[str]:
    mismatch = np.delete(np.abs(values - run.fitted), run.system.free).max(initial=0.0)
    if mismatch > _MISMATCH * np.ptp(values) + 1e-12 * np.abs(values).max() + _LARGEST_DRAW * noise:
        return [f"the data differ from the fixed boundary values by up to {mismatch:.3g}. Check those values."]
    return []


def _rounding(run: Run, case: Cases, values: np.ndarray) -> float:
    """The data's rounding error as the highest mode amplifies it, relative to the source."""
    pencil = run.system.pencil
    gain = abs(case.response(np.array([pencil.top])).gain[0, 0])
    return EPS * run.system.norm(values) / (gain * pencil.norm(run.direct) or np.nan)
