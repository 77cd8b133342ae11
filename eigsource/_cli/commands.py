"""What each command does. Each imports only what it needs, and checks its outputs before it computes."""

import contextlib
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import eigsource as es
from eigsource import _limits
from eigsource._cli.console import show
from eigsource._cli.memory import weighing
from eigsource._cli.outputs import check_distinct, check_outputs
from eigsource._cli.planning import places_to_predict, written_prediction
from eigsource._cli.planning import plan as plan
from eigsource._cli.reading import READING
from eigsource._errors import InputError, warn

_AXES = "T c tau gamma theta order refine degree"
_FITTING = "fit window noise keep_outliers mesh_error basis"
_IDENTIFYING = f"method iterations tolerance start alpha rule penalty nonnegative modes {_FITTING}"


def reproduce(arguments: Namespace) -> int:
    import matplotlib.pyplot as plt

    from eigsource._paper.error_tables import compute_tables, describe, matches
    from eigsource._paper.figures import NOTE, figures
    from eigsource._write.tables import destination

    names = ["tables.csv", "tables_stated_start.csv", *(f"figure{number}.png" for number in range(1, 9))]
    paths = [destination(arguments.out / name, [".csv", ".png"]) for name in names]
    check_distinct(paths)
    doubled, stated = compute_tables(arguments.basis)
    show(describe(doubled, stated), NOTE)
    es.save(doubled, paths[0])
    es.save(stated, paths[1])
    for figure, path in zip(figures(arguments.basis), paths[2:], strict=False):
        es.save(figure, path)
        plt.close(figure)
    show(f"wrote the tables and figure1.png to figure8.png in {arguments.out}")
    return 0 if matches(doubled).all() else 1


def sweep(arguments: Namespace) -> int:
    from eigsource._sweeps.plan.request import make_plan
    from eigsource._sweeps.run.cluster import connected
    from eigsource._sweeps.run.tables import Tally, tables
    from eigsource._write.tables import TABLE_SUFFIXES, write_tables

    plan = make_plan(
        _problem(arguments),
        _given(arguments, f"{_AXES} method noise sensors readings seed alpha rule penalty"),
        _parameters(arguments),
        iterations=arguments.iterations,
        history=not arguments.no_history,
        max_norm=not arguments.no_max_norm,
        basis=arguments.basis,
        most_rows=_limits.STORED_ROWS if arguments.store else _limits.ROWS,
    )
    check_outputs(arguments, out=TABLE_SUFFIXES)
    if not arguments.out and not arguments.store:
        raise InputError("the table needs somewhere to go. Give --out runs.csv, or --store DIR.")
    tally = Tally()
    with (
        connected(arguments.scheduler) if arguments.scheduler else contextlib.nullcontext() as client,
        contextlib.closing(tables(plan, tally, store=arguments.store, client=client)) as pieces,
    ):
        rows = write_tables(pieces, arguments.out) if arguments.out else sum(map(len, pieces))
    for line in tally.summary(plan):
        warn(line)
    show(f"wrote {rows:,} rows for {plan.cases:,} cases to {arguments.out or arguments.store}")
    return 1 if tally.count("failed") else 0


def verify(arguments: Namespace) -> int:
    from eigsource._sweeps.verify import report
    from eigsource._write.tables import TABLE_SUFFIXES

    check_outputs(arguments, out=TABLE_SUFFIXES)
    options = _given(arguments, f"{_AXES} iterations basis")
    runs = es.verify(_problem(arguments), parameters=_parameters(arguments), **options)
    show(*report(runs))
    if arguments.out:
        es.save(runs, arguments.out)
    return 1 if (runs["verdict"] == "broken").any() or (runs["status"] == "failed").any() else 0


def forward(arguments: Namespace) -> int:
    from eigsource._read.data_file import read_points
    from eigsource._time.timegrid import describe_time
    from eigsource._write.output import FIELD_SUFFIXES, FIGURE_SUFFIXES, POINT_SUFFIXES, write_points
    from eigsource._write.tables import TABLE_SUFFIXES

    is_table = arguments.at or arguments.times
    check_outputs(arguments, out=POINT_SUFFIXES if is_table else FIELD_SUFFIXES, plot=FIGURE_SUFFIXES)
    problem = es.read_problem(arguments.problem)
    is_steady = problem.T == "steady" and arguments.out.suffix.lower() in TABLE_SUFFIXES
    if problem.sensors and not arguments.at and (arguments.times or is_steady):
        return _forward_to_sensors(arguments, problem)
    points = read_points(arguments.at) if arguments.at else None
    if arguments.times is not None:
        return _forward_at_times(arguments, problem, points)
    field = es.forward(problem, basis=arguments.basis)
    if points is None:
        values = field.values
        es.save(field, arguments.out)
    else:
        values = field.at(points)
        write_points(points, {"u": values}, arguments.out)
    if arguments.plot:
        es.save(es.plot_field(field), arguments.plot)
    show(describe_time(problem))
    show(f"wrote {len(values):,} values to {arguments.out}")
    return 0


def _forward_to_sensors(arguments: Namespace, problem: "es.Problem") -> int:
    """A logger's file. That of a steady state has one row, and no time."""
    import numpy as np

    from eigsource._model.readings import logged
    from eigsource._sweeps.plan.axes import numbers
    from eigsource._write.output import write_points

    if "t" in problem.sensors:
        raise InputError("sensors.t: a logger's file has its times in the column t. Rename the sensor.")
    times = None if arguments.times is None else numbers("times", arguments.times)
    readings, table = logged(problem, times, arguments.basis)
    clock = {} if readings.times is None else {"t": readings.times}
    write_points(np.empty((len(table), 0)), clock | dict(zip(problem.sensors, table.T, strict=True)), arguments.out)
    if arguments.plot and readings.times is None:
        es.save(es.plot_field(es.forward(problem, basis=arguments.basis)), arguments.plot)
    elif arguments.plot:
        from eigsource._plots.records import plot_log

        is_flux = np.array([sensor.kind == "flux" for sensor in problem.sensors.values()])
        es.save(plot_log(list(problem.sensors), is_flux, clock["t"], table), arguments.plot)
    show(f"wrote {len(table):,} row(s) of {len(problem.sensors):,} sensor(s) to {arguments.out}")
    return 0


def _forward_at_times(arguments: Namespace, problem: "es.Problem", points: Any) -> int:
    from eigsource._model.readings import records
    from eigsource._sweeps.plan.axes import numbers
    from eigsource._write.output import write_points

    times = numbers("times", arguments.times)
    places, times, values = records(problem, points, times, arguments.basis)
    write_points(places, {"t": times, "u": values}, arguments.out)
    if arguments.plot and points is None:
        (last,) = es.trajectory(problem, [times.max()], basis=arguments.basis).values()
        es.save(es.plot_field(last), arguments.plot)
    elif arguments.plot:
        from eigsource._plots.records import plot_records

        es.save(plot_records(places, times, values), arguments.plot)
    show(f"wrote {len(values):,} values to {arguments.out}")
    return 0


def identify(arguments: Namespace) -> int:
    from eigsource._problem.problem import seeks_signals
    from eigsource._write.output import FIELD_SUFFIXES, FIGURE_SUFFIXES, REPORT_SUFFIXES
    from eigsource._write.tables import TABLE_SUFFIXES

    fields = {"out": FIELD_SUFFIXES, "state": FIELD_SUFFIXES, "initial": FIELD_SUFFIXES, "prediction": TABLE_SUFFIXES}
    check_outputs(arguments, **fields, signals=TABLE_SUFFIXES, report=REPORT_SUFFIXES, plot=FIGURE_SUFFIXES)
    problem = es.read_problem(arguments.problem)
    if arguments.signals and not seeks_signals(problem):
        raise InputError('--signals writes how parts change in time. Give one or more of them beta = "unknown".')
    probes = places_to_predict(arguments, problem)
    data = _data(problem, arguments.data, arguments)
    with weighing(len(data.values), len(problem.domain.points)):
        result = es.identify(problem, data, **_given(arguments, _IDENTIFYING))
    _print_report(result)
    counted = arguments.iterations is not None and arguments.tolerance is None and arguments.noise is None
    if not (result.converged or (counted and result.status == "unconverged")):
        show(f"{arguments.out or 'a file'} is not written, since there is no converged source")
        return 1
    if arguments.out:
        es.save(result, arguments.out)
        show(f"wrote {len(result.source.values):,} values to {arguments.out}")
    if arguments.signals and (signals := result.signals) is not None:
        es.save(signals, arguments.signals)
        show(f"wrote {len(signals):,} times to {arguments.signals}")
    _write_fit(result, probes, arguments)
    return 0


def calibrate(arguments: Namespace) -> int:
    from eigsource._write.output import FIELD_SUFFIXES, FIGURE_SUFFIXES, REPORT_SUFFIXES
    from eigsource._write.tables import TABLE_SUFFIXES

    fields = {"state": FIELD_SUFFIXES, "initial": FIELD_SUFFIXES}
    check_outputs(arguments, **fields, prediction=TABLE_SUFFIXES, report=REPORT_SUFFIXES, plot=FIGURE_SUFFIXES)
    problem = es.read_problem(arguments.problem)
    probes = places_to_predict(arguments, problem)
    if len(arguments.more) % 2:
        raise InputError(f"each run is a problem file and then its data, but {arguments.more[-1]} is left over.")
    problems = [problem, *map(es.read_problem, arguments.more[::2])]
    data = [_data(*run, arguments) for run in zip(problems, [arguments.data, *arguments.more[1::2]], strict=True)]
    with weighing(sum(len(each.values) for each in data), len(problem.domain.points)):
        result = es.calibrate(problems, data, **_given(arguments, _FITTING))
    _print_report(result)
    _write_fit(result, probes, arguments)
    return 0


def _data(problem: "es.Problem", path: Path, arguments: Namespace) -> "es.Measurements":
    from eigsource._problem.problem import seeks_initial

    if arguments.initial and not seeks_initial(problem):
        raise InputError('--initial writes an initial state that is sought. Give equation.initial = "unknown".')
    return es.read_data(path, **_given(arguments, READING), sensors=problem.sensors or None)


def _print_report(result: "es.Result") -> None:
    """Without its warnings, which have gone to standard error."""
    show(replace(result, warnings=()))


def _write_fit(result: "es.Result", probes: Any, arguments: Namespace) -> None:
    if arguments.report:
        es.save(result, arguments.report)
    if arguments.initial:
        from eigsource._write.output import write_fields

        write_fields([result.initial, result.initial_std], arguments.initial)
        show(f"wrote the initial state to {arguments.initial}")
    if arguments.state:
        es.save(result.state, arguments.state)
    predicted = None if probes is None else written_prediction(result, probes, arguments.prediction)
    if arguments.plot:
        figure = es.plot_result(result)
        if predicted is not None:
            from eigsource._plots.predictions import add_prediction

            add_prediction(figure, probes, predicted)
        es.save(figure, arguments.plot)


def inspect(arguments: Namespace) -> int:
    from eigsource._cli.inspection import contents, describe_data, describe_mesh, describe_problem
    from eigsource._write.output import FIGURE_SUFFIXES

    check_outputs(arguments, plot=FIGURE_SUFFIXES)
    mesh, data, problem = contents(arguments.file, _given(arguments, READING))
    if arguments.plot and mesh is None:
        raise InputError(f"--plot draws a mesh, and {arguments.file} is read as data. Leave it out.")
    if mesh is not None:
        show(*describe_mesh(mesh), *describe_problem(problem))
    if data is not None:
        show(*describe_data(data))
    if arguments.plot and mesh is not None:
        from eigsource._plots.meshes import plot_mesh

        es.save(plot_mesh(mesh), arguments.plot)
    return 0


def cache(arguments: Namespace) -> int:
    from eigsource._basis.cache import entries

    if es.cache_dir() is None:
        show("the cache is off (EIGSOURCE_CACHE)")
    elif arguments.clear:
        show(f"{es.cache_dir()}: removed {es.clear_cache():,} file(s)")
    else:
        sizes = [size for _, size in entries()]
        show(f"{es.cache_dir()}: {len(sizes):,} file(s), {sum(sizes) / 1e6:,.1f} MB")
    return 0


def _problem(arguments: Namespace) -> "es.Problem":
    if arguments.problem is None:
        return es.model_problem(**_given(arguments, "cells"))
    if arguments.cells is not None:
        raise InputError("--cells is for the paper's problem. Set the mesh in the problem file.")
    return es.read_problem(arguments.problem)


def _parameters(arguments: Namespace) -> dict[str, str]:
    parameters = {}
    for setting in arguments.set:
        name, equals, values = setting.partition("=")
        if not equals or name.strip() in parameters:
            raise InputError(f"--set {setting}: write NAME=VALUES, once for each parameter.")
        parameters[name.strip()] = values
    return parameters


def _given(arguments: Namespace, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(arguments, name)) is not None}
