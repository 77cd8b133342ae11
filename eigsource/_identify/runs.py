"""Several runs of one rig, fitted together."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eigsource._errors import EigsourceWarning, InputError, warn
from eigsource._fit.data.data import Data
from eigsource._fit.data.measurements import Measurements
from eigsource._fit.data.placement import placed, usable
from eigsource._fit.data.runs import joined
from eigsource._fit.data.timing import Window, windowed
from eigsource._fit.infer.agreement import of_disagreement
from eigsource._fit.infer.error_bars import budget_of
from eigsource._fit.map.kinds import known_map
from eigsource._fit.map.map import Map
from eigsource._fit.map.runs import Runs
from eigsource._fit.options import Options
from eigsource._identify.estimator import best_fit
from eigsource._identify.experiment import Experiment, check_data, set_up
from eigsource._identify.fit_result import fit_result
from eigsource._identify.result import Result
from eigsource._problem.names import Prior
from eigsource._problem.problem import Problem, prior_of, seeks_initial


def with_all_parameters(problems: Sequence[Problem]) -> list[Problem]:
    """The same name is the same parameter. So each problem gets those of the others, and they must agree."""
    stated: dict[str, tuple[int, dict[str, float | None]]] = {}
    for number, problem in enumerate(problems, 1):
        if seeks_initial(problem):
            raise InputError(
                f"run {number}: an unknown initial state is sought in a single run only. State it by a formula, "
                "with parameters to fit."
            )
        for name, value in problem.parameters.items():
            prior = zip(Prior._fields, prior_of(problem, name), Prior(), strict=True)
            entry = {"value": value} | {key: own for key, own, default in prior if own != default}
            first, earlier = stated.setdefault(name, (number, entry))
            if entry != earlier:
                raise InputError(
                    f"the same name is the same parameter, but {name} has {_text(earlier)} in run {first}, and "
                    f"{_text(entry)} in run {number}. State it alike in both, or give it another name in one."
                )
    return [
        problem.replace(
            parameters={name: entry for name, (_, entry) in stated.items() if name not in problem.parameters}
        )
        for problem in problems
    ]


def _text(entry: dict[str, float | None]) -> str:
    return ", ".join(f"{key} = {number:.12g}" for key, number in entry.items())


def fit_runs(
    problems: Sequence[Problem], given: Sequence[Measurements], options: Options, window: Window | None, basis: str
) -> Result:
    runs: list[tuple[Experiment, Data, Map]] = []
    for number, (problem, measurements) in enumerate(zip(problems, given, strict=True), 1):
        with _in_run(number):
            experiment = set_up(problem, windowed(measurements, window), basis)
            own = placed(experiment.measurements, experiment.system)
            own = own[usable(own)]
            runs.append((experiment, own, known_map(experiment.system, experiment.case, own, False)))
    experiments, each, maps = zip(*runs, strict=True)
    data = joined(each, [float(np.nan_to_num(map.case.T[0], posinf=0.0)) for map in maps])
    check_data(problems[0], data, options)
    budget = budget_of(best_fit(Runs(maps, data.sensors, data.weights), data, options))
    result = fit_result(budget)
    doubts = (*of_disagreement(budget), *result.warnings)
    for message in doubts:
        warn(message)
    given_before = [f"run {n}: {text}" for n, one in enumerate(experiments, 1) for text in one.warnings]
    notes = [f"run {n}: {text}" for n, one in enumerate(experiments, 1) for text in one.notes]
    return replace(result, warnings=(*given_before, *doubts), _notes=tuple(notes))


@contextlib.contextmanager
def _in_run(number: int) -> Iterator[None]:
    """Errors and warnings say which run they are about."""
    with warnings.catch_warnings(record=True, action="always", category=EigsourceWarning) as caught:
        try:
            yield
        except InputError as error:
            raise type(error)(f"run {number}: {error}") from None
    for each in caught:
        warn(f"run {number}: {each.message}")
