"""The command `plan`, and the option --predict of the fits."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eigsource as es
from eigsource._cli.console import show
from eigsource._cli.outputs import check_outputs
from eigsource._errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


def add_plan(command: argparse.ArgumentParser) -> None:
    command.add_argument("problem", type=Path, metavar="PROBLEM.toml")
    command.add_argument("--count", type=int, required=True, metavar="N", help="of new sensors; 0 judges --places")
    command.add_argument("--noise", type=float, required=True, metavar="SIGMA", help="a reading's standard deviation")
    command.add_argument("--times", metavar="VALUES", help="when every sensor is read; default: once, at T")
    command.add_argument("--fit", metavar="NAMES", help="choose the places for these parameters")
    command.add_argument("--on", metavar="NAME", help="the region or boundary on which new sensors must lie")
    command.add_argument("--places", type=Path, metavar="FILE", help="the sensors that exist: channel, x, y")
    command.add_argument("--totals", metavar="NAME=TOTAL,...", help="expected of the parts; default: from the source")
    command.add_argument("--spacing", type=float, default=0.0, metavar="D", help="the least distance between sensors")
    command.add_argument("--out", type=Path, metavar="FILE", help="all places, for --places: .csv, .tsv or .parquet")
    command.add_argument("--report", type=Path, metavar="FILE", help="the report as .json")
    command.add_argument("--plot", type=Path, metavar="FILE", help="a picture: .png, .pdf, .svg or .jpg")


def plan(arguments: argparse.Namespace) -> int:
    from eigsource._sweeps.plan.axes import numbers
    from eigsource._write.output import FIGURE_SUFFIXES, REPORT_SUFFIXES
    from eigsource._write.tables import TABLE_SUFFIXES

    check_outputs(arguments, out=TABLE_SUFFIXES, report=REPORT_SUFFIXES, plot=FIGURE_SUFFIXES)
    design = es.plan(
        es.read_problem(arguments.problem),
        arguments.count,
        arguments.noise,
        times=None if arguments.times is None else numbers("times", arguments.times),
        totals=None if arguments.totals is None else _totals(arguments.totals),
        **{name: getattr(arguments, name) for name in ("fit", "on", "places", "spacing", "basis")},
    )
    show(replace(design, warnings=()))  # those have gone to standard error
    if arguments.out:
        es.save(design, arguments.out)
        show(f"wrote {len(design.points):,} places to {arguments.out}")
    if arguments.report:
        es.save(design, arguments.report)
    if arguments.plot:
        es.save(es.plot_plan(design), arguments.plot)
    return 0


def _totals(text: str) -> dict[str, float]:
    pairs = [entry.rpartition("=") for entry in text.split(",")]
    try:
        totals = {name.strip(): float(total) for name, _, total in pairs}
    except ValueError:
        totals = {}
    if len(totals) != len(pairs) or "" in totals:
        raise InputError(f"--totals {text}: write NAME=TOTAL once for each part, with commas between them.")
    return totals


class _Predict(argparse.Action):
    """Gives the two files an entry each, so that one is guarded as an input and the other as an output."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        namespace.predict, namespace.prediction = map(Path, values)


def add_predict(command: argparse.ArgumentParser) -> None:
    about = "write u and its standard deviation at the points of PLACES, at the data's times: .csv, .tsv or .parquet"
    command.add_argument("--predict", nargs=2, action=_Predict, metavar=("PLACES", "FILE"), help=about)


def places_to_predict(arguments: argparse.Namespace, problem: "es.Problem") -> "np.ndarray | None":
    """They are checked before the fit, so that none is wasted."""
    if arguments.predict is None:
        return None
    from eigsource._fem.space import space_for
    from eigsource._plan.roster import existing

    layout = space_for(problem.domain, problem.degree).layout
    return existing(arguments.predict, layout, 1.0).placed.points


def written_prediction(result: "es.Result", probes: "np.ndarray", path: Path) -> "pd.DataFrame":
    from eigsource._identify.report import with_error
    from eigsource._values.values import point_text

    table = result.predict(probes)
    es.save(table, path)
    row = int(table["u"].argmax())
    peak, place = table.iloc[row], point_text(probes[row % len(probes)])
    when = "" if result.times is None else f", t = {peak['t']:g}"
    show(f"wrote {len(table):,} predictions to {path}")
    show(f"the highest is {with_error(peak['u'], peak['u_std'])}, at {place}{when}")
    return table
