"""The eigenvalues of a problem, with what the iterations do to each mode."""

from typing import TYPE_CHECKING

import numpy as np

from eigsource import _limits
from eigsource._basis.eigen import complete_basis, lowest_basis
from eigsource._errors import whole
from eigsource._model.cases import Cases
from eigsource._model.forward import warn_of
from eigsource._model.system import System
from eigsource._problem.problem import Problem, as_problem

if TYPE_CHECKING:
    import pandas as pd


def spectrum(problem: Problem, count: int | None = 20) -> "pd.DataFrame":
    """The lowest `count` modes, or all with None: columns `mode`, `eigenvalue`, `multiplier` and `gain`.

    The eigenvalue is the mode's rate of decay, so it includes c and the capacity. One iteration multiplies a
    mode's error by its multiplier, and a source of size 1 in the mode adds its gain to the data. Where the
    capacity varies, that source is the mode times capacity / max(capacity).
    """
    import pandas as pd

    system = System.of(as_problem(problem), "auto")
    if count is None:
        eigenvalues = complete_basis(system.pencil).eigenvalues
    else:
        eigenvalues = lowest_basis(system.pencil, whole("count", count, 1, _limits.FIT_MODES)).eigenvalues
    case = Cases.single(system)
    response = case.response(eigenvalues)
    warn_of(system, case)
    return pd.DataFrame(
        {
            "mode": np.arange(len(eigenvalues)),
            "eigenvalue": case.physical(eigenvalues)[0],
            "multiplier": response.slope[0] / (response.mean[0] or np.nan),
            "gain": response.gain[0],
        }
    )
