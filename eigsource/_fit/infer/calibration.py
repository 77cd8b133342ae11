"""Parameters of the problem, estimated together with the source by variable projection.

At any parameters the source is a linear fit. Gauss–Newton steps then reduce what that fit leaves, with Kaufman's
Jacobian: the change of the readings at a fixed source, less what another source would make up for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._fit.infer.least_squares import student_factor
from eigsource._fit.infer.posterior import Fitted
from eigsource._fit.infer.sensitivity import Deviations, Parameter, Sensitivity, sensitivity
from eigsource._fit.map.transfer import Model
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._progress import progress

_MOST_ITERATIONS = 50
_USUAL_ITERATIONS = 8  # for the progress bar
_SETTLED = 0.02  # a step of this many standard deviations ends the search
_SETTLED_EXACTLY = 1e-7  # and so does this share of a finite difference, where the data have no noise
_LONGEST_STEP = 100.0  # in finite differences, each of which changes the readings by about 1%
_HALVINGS = 8
_UNCERTAIN = 1.0  # a parameter is not determined if one standard deviation is a factor e, or changes the whole signal
_HOPELESS = 100.0  # beyond this all are alike, and the one that the user named last is held


@dataclass(frozen=True, eq=False)
class Calibration:
    """The linear fit at the estimated `values`, with the `deviations` that their uncertainty causes.

    `undetermined` marks the unknown's outputs, and then the parameters, that the data leave open.
    """

    fitted: Fitted
    values: dict[str, float]
    deviations: Deviations
    undetermined: np.ndarray
    warnings: tuple[str, ...]


def calibrate(first: Model, names: Sequence[str], fit: Callable[[Model], Fitted], show: bool) -> Calibration:
    """From the values in the `first` model's problem. `fit` must be linear in the data.

    While the data leave some parameters open, the least certain is held at the user's value and the search repeated.
    """
    search, fitted = _Search(first, fit), fit(first)
    free = [Parameter(name, _is_positive(first, name)) for name in names]
    is_vague, is_open = np.zeros(len(names), bool), np.zeros(first.unknown.outputs.shape[0], bool)
    deviations = Deviations(np.empty((len(fitted.kept), 0)), np.empty((len(is_open), 0)), np.empty((0, 0)))
    with progress(_USUAL_ITERATIONS, "calibrating", show) as bar:
        while free:
            found, local, failure = search.run(fitted, free, bar.advance)
            variance = found.believed or found.noise**2 * _widening(found, len(free))
            doubts = local.doubts(variance)
            if (doubts <= _UNCERTAIN).all():
                if failure:
                    raise AccuracyError(failure)
                fitted, deviations = found, local.deviations(variance)
                break
            is_vague |= np.isin(names, [p.name for p, doubt in zip(free, doubts, strict=True) if doubt > _UNCERTAIN])
            is_open |= local.left_open(variance, _UNCERTAIN)
            free.pop(max(range(len(free)), key=lambda n: (min(doubts[n], _HOPELESS), n)))
    is_free = np.isin(names, [parameter.name for parameter in free])
    deviations = deviations._replace(parameters=np.eye(len(names))[:, is_free] @ deviations.parameters)
    values = {name: fitted.model.system.problem.parameters[name] for name in names}
    warnings = (_vague(np.array(names)[is_vague], np.array(names)[~is_free]),) if is_vague.any() else ()
    return Calibration(fitted, values, deviations, np.append(is_open, is_vague), warnings)


def _widening(fitted: Fitted, count: int) -> float:
    """Of the measured variance, for the degrees of freedom that `count` parameters take."""
    spare = fitted.misfit.count - fitted.estimate.freedom - count
    return fitted.spare / spare * student_factor(spare) ** 2 if spare > 0 else np.inf


def _vague(names: np.ndarray, held: np.ndarray) -> str:
    others = "from each other or from the source" if len(names) > 1 else "from the source"
    return (
        f"the data cannot tell {', '.join(names)} apart {others}, so there is no estimate of "
        f"{'them' if len(names) > 1 else 'it'}; the fit holds {', '.join(held)} at the problem's value. Fit fewer "
        "parameters, or add readings at other times or places."
    )


def _is_positive(model: Model, name: str) -> bool:
    """Whether the parameter is positive, and a material or a boundary would not allow its opposite."""
    problem = model.system.problem
    if problem.parameters[name] <= 0:
        return False
    try:
        assemble_operator(problem.replace(parameters={name: -problem.parameters[name]}))
    except InputError:
        return True
    return False


class _Search:
    def __init__(self, first: Model, fit: Callable[[Model], Fitted]) -> None:
        self._first, self._fit = first, fit
        self._refusal = ""

    def model_at(self, values: Mapping[str, float]) -> Model | None:
        """None if the problem does not allow these values."""
        system = self._first.system
        try:
            other = System.of(system.problem.replace(parameters=values), system.spectrum.kind)
            return Model(other, Cases.single(other), self._first.readings)
        except MemoryShortage:
            raise
        except InputError as error:
            self._refusal = f" A step further, {error}"
            return None

    def run(
        self, fitted: Fitted, free: list[Parameter], advance: Callable[[], None]
    ) -> tuple[Fitted, Sensitivity, str]:
        """The best fit, the sensitivities there, and why the search failed if it did."""
        for _ in range(_MOST_ITERATIONS):
            local = sensitivity(fitted, free, self.model_at)
            step, significance = local.step()
            if significance < _SETTLED or np.abs(step).max() < _SETTLED_EXACTLY:
                return fitted, local, ""
            better = self._descend(fitted, local, step * min(1.0, _LONGEST_STEP / np.abs(step).max()))
            if better is None:  # within the noise, or within what the finite differences resolve, that is the end
                is_over = significance < 2 or np.abs(step).max() < 1
                return fitted, local, "" if is_over else self._failure("no step lowers the misfit", fitted, free)
            fitted = better
            advance()
        local = sensitivity(fitted, free, self.model_at)
        return fitted, local, self._failure(f"it has not settled after {_MOST_ITERATIONS} steps", fitted, free)

    def _descend(self, fitted: Fitted, local: Sensitivity, step: np.ndarray) -> Fitted | None:
        self._refusal = ""
        for halvings in range(_HALVINGS):
            model = self.model_at(local.moved(step / 2**halvings))
            try:
                trial = model and self._fit(model)
            except InputError:  # as when two parts come to lie on each other
                trial = None
            if trial and _score(trial) < _score(fitted):
                return trial
        return None

    def _failure(self, why: str, fitted: Fitted, free: list[Parameter]) -> str:
        values = fitted.model.system.problem.parameters
        reached = ", ".join(f"{parameter.name} = {values[parameter.name]:.6g}" for parameter in free)
        return (
            f"the search for the parameters failed: {why}, at {reached}.{self._refusal} Start from better guesses, "
            "or fit fewer parameters."
        )


def _score(fitted: Fitted) -> float:
    """That of generalised cross-validation, so that no parameter gains by lending the source more freedom."""
    return fitted.noise**2 / fitted.spare
