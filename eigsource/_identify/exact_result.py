"""The result of an exact method, with what makes it doubtful."""

from functools import partial

import numpy as np

from eigsource._basis.pencil import EPS
from eigsource._exact.exact import Run
from eigsource._exact.factors import DIVERGED, STALLED, diverges, stalls
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.modal_solve import ITERATIONS
from eigsource._exact.noise import estimate_noise
from eigsource._identify.report import text
from eigsource._identify.result import Result, rates
from eigsource._model.cases import Cases
from eigsource._model.forward import state_later

_ROUNDED = 1e-5  # of the source: a warning says if the last digits of the data could move it more
_MISMATCH = 1e-3  # of the data's range: and if they differ more from the fixed values


def exact_result(run: Run, case: Cases, values: np.ndarray, method: str, tolerance: float | None) -> Result:
    system, rho_sharp, distance = run.system, run.factors.rho_sharp[0], run.distances[-1]
    status = "converged"
    warnings: list[str] = []
    if method in ITERATIONS and (stalls(rho_sharp) or diverges(rho_sharp)):
        status, warnings = ("stalled", [STALLED]) if stalls(rho_sharp) else ("diverged", [DIVERGED])
    elif method in ITERATIONS and not run.converged:
        status = "unconverged"
        if tolerance is not None:
            warnings = [
                f"the iteration did not converge: it is {distance:.2g} from its fixed point, and the tolerance "
                f"is {tolerance:g}. Allow more iterations or a wider tolerance, or use the method direct."
            ]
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
        warnings=(*warnings, *_doubts(run, case, values)),
        _history={"eps_inf": eps_inf, "eps_2": eps_2, "distance": run.distances, "rate": run.rates},
        _iterate=run.nodal,
        _fixed=len(values) - len(system.free),
        _text=text,
        _state=state_later(system, system.operator.mass @ source.values),
        **rates(case, run.factors),
    )


def _doubts(run: Run, case: Cases, values: np.ndarray) -> list[str]:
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
    mismatch = np.delete(np.abs(values - run.fitted), system.free).max(initial=0.0)
    if mismatch > _MISMATCH * np.ptp(values) + 1e-12 * np.abs(values).max():
        doubts.append(f"the data differ from the fixed boundary values by up to {mismatch:.3g}. Check those values.")
    return doubts


def _rounding(run: Run, case: Cases, values: np.ndarray) -> float:
    """The data's rounding error as the highest mode amplifies it, relative to the source."""
    pencil = run.system.pencil
    gain = abs(case.response(np.array([pencil.top])).gain[0, 0])
    return EPS * run.system.norm(values) / (gain * pencil.norm(run.direct) or np.nan)
