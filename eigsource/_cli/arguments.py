"""The commands and their options. Nothing numerical is imported here, so that --help is instant."""

import argparse
import re
from pathlib import Path
from typing import Any

from eigsource._cli.planning import add_plan, add_predict
from eigsource._cli.reading import add_reading
from eigsource._version import __version__

_VALUES = "VALUES are 0.1, or 0.05,0.1,0.2, or START:STOP:COUNT, or START:STOP:COUNT:log."
_TABLES, _FIGURES = ".csv, .tsv, .parquet or .tex", ".png, .pdf, .svg, .jpg, .eps or .pgf"
_STATUS = "Exit status: 0 done, 1 a check failed or a solve did not converge, 2 bad input."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a later option would make today's ambiguous.
        super().__init__(allow_abbrev=False, **options)
        # Take -1e-3 and -1,2 as values, so that the message can say what is wrong with them.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)")


def parser() -> argparse.ArgumentParser:
    about = "Recover the source of a diffusion equation from its final state or a time average."
    top = _Parser(prog="eigsource", description=about, epilog=_STATUS)
    top.add_argument("--version", action="version", version=f"eigsource {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, epilog: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, epilog=f"{epilog} {_STATUS}")

    reproduce = command("reproduce", "compute the paper's tables and figures")
    reproduce.add_argument("--out", type=Path, default=Path("reproduction"), metavar="DIR", help="default: %(default)s")
    sweep = command("sweep", "run a grid of cases and write a tidy table", _VALUES)
    _add_axes(sweep)
    _add_sweep(sweep)
    verify = command("verify", "compare observed rates with the bounds of the four theorems", _VALUES)
    _add_axes(verify)
    verify.add_argument("--out", type=Path, metavar="FILE", help=f"write every rate: {_TABLES}")
    forward = command("forward", "compute what a problem's source makes one observe", _VALUES)
    _add_solve(forward, needs_out=True)
    forward.add_argument(
        "--at", type=Path, metavar="POINTS", help="a table of points; default: [sensors], or the nodes"
    )
    forward.add_argument("--times", metavar="VALUES", help="u at these times, with a column t")
    identify = command("identify", "recover the source from data")
    _add_solve(identify, needs_out=False)
    _add_identify(identify)
    calibrate = command("calibrate", "fit parameters to an experiment whose sources are all known")
    _add_calibrate(calibrate)
    plan = command("plan", "choose the places of sensors, and say which error bars to expect", _VALUES)
    add_plan(plan)
    for solver in (reproduce, sweep, verify, forward, identify, calibrate, plan):
        solver.add_argument("--basis", choices=("auto", "complete", "reduced"), default="auto", help="default: auto")
        solver.add_argument("--no-cache", action="store_true", help="neither read nor write cached decompositions")
    inspect = command("inspect", "show what is read from a mesh, a problem file or data")
    inspect.add_argument("file", type=Path, metavar="FILE")
    inspect.add_argument("--plot", type=Path, metavar="FILE", help=f"a mesh's named parts: {_FIGURES}")
    add_reading(inspect)
    cache = command("cache", "show or clear the cached decompositions", "EIGSOURCE_CACHE is the folder, or off.")
    cache.add_argument("--clear", action="store_true", help="delete them")
    return top


def _add_axes(command: argparse.ArgumentParser) -> None:
    command.add_argument("problem", nargs="?", type=Path, metavar="PROBLEM.toml", help="default: the paper's problem")
    command.add_argument("--cells", type=int, metavar="N", help="cells each way in the paper's problem; default: 50")
    command.add_argument("--iterations", type=int, metavar="K", help="the last k; default: 10")
    axes = command.add_argument_group("axes (one that is left out has the problem's value)")
    axes.add_argument("--T", metavar="VALUES", help="the final time")
    axes.add_argument("--c", metavar="VALUES", help="a constant in place of the problem's c")
    axes.add_argument("--tau", metavar="VALUES", help="the time step")
    axes.add_argument("--theta", metavar="VALUES", help="the scheme of the steps: 1 is implicit, 0.5 Crank-Nicolson")
    axes.add_argument("--order", metavar="VALUES", help="of a Caputo derivative in time, above 0 and up to 1")
    axes.add_argument("--refine", metavar="VALUES", help="how many times every edge of the mesh is halved")
    axes.add_argument("--degree", metavar="VALUES", help="of the elements, 1 or 2")
    axes.add_argument("--gamma", metavar="VALUES", help="short for --set gamma=VALUES")
    axes.add_argument("--set", action="append", default=[], metavar="NAME=VALUES", help="a parameter; repeatable")


def _add_sweep(command: argparse.ArgumentParser) -> None:
    methods = "of derivative, source (default), direct, landweber, cgls, regularised"
    command.add_argument("--method", metavar="NAMES", help=methods)
    command.add_argument("--out", type=Path, metavar="FILE", help=_TABLES)
    command.add_argument("--no-history", action="store_true", help="keep only the last k")
    command.add_argument("--no-max-norm", action="store_true", help="leave eps_inf empty, which is faster")
    command.add_argument("--store", type=Path, metavar="DIR", help="keep finished chunks here, and resume from them")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    axes = command.add_argument_group("axes of simulated measurements (the default method becomes regularised)")
    axes.add_argument("--noise", metavar="VALUES", help="Gaussian noise, as a share of the largest datum")
    axes.add_argument("--sensors", metavar="VALUES", help="the number of random points; 0 is every node")
    axes.add_argument("--readings", metavar="VALUES", help="how often each sensor is read, at even times up to T")
    axes.add_argument("--seed", metavar="VALUES", help="of the noise and the points")
    axes.add_argument("--alpha", metavar="VALUES", help="the penalty's weight")
    axes.add_argument("--rule", metavar="NAMES", help="of gcv, discrepancy, lcurve")
    axes.add_argument("--penalty", metavar="NAMES", help="of l2, h1, h2, tv")


def _add_solve(command: argparse.ArgumentParser, needs_out: bool) -> None:
    command.add_argument("problem", type=Path, metavar="PROBLEM.toml")
    command.add_argument(
        "--out", type=Path, required=needs_out, metavar="FILE", help=".csv, .tsv, .parquet, .npy or .vtu"
    )
    command.add_argument("--plot", type=Path, metavar="FILE", help=f"a picture: {_FIGURES}")


def _add_data(command: argparse.ArgumentParser) -> None:
    command.add_argument("data", type=Path, metavar="DATA", help="a table, a logger's file, an image or a VTK file")
    command.add_argument("--report", type=Path, metavar="FILE", help="the report as .json")
    command.add_argument("--state", type=Path, metavar="FILE", help="the fitted u at the last time: .csv, .vtu, ...")
    add_predict(command)
    start = 'where equation.initial is "unknown", that state and its standard deviation: .csv, .vtu, ...'
    command.add_argument("--initial", type=Path, metavar="FILE", help=start)
    add_reading(command)


def _add_fitting(group: Any, needs_names: bool) -> None:
    group.add_argument("--fit", required=needs_names, metavar="NAMES", help="parameters to estimate, from their values")
    group.add_argument("--noise", type=float, metavar="SIGMA", help="the data's standard deviation, in their unit")
    group.add_argument("--window", metavar="T0,T1", help="use only the readings of these times; the model starts at 0")
    group.add_argument("--keep-outliers", action="store_true", help="use gross outliers too, which are else left out")
    finer = "put the mesh's error into the error bars, by a solve on a finer mesh; default: if that is quick"
    group.add_argument("--mesh-error", action=argparse.BooleanOptionalAction, help=finer)


def _add_calibrate(command: argparse.ArgumentParser) -> None:
    command.add_argument("problem", type=Path, metavar="PROBLEM.toml")
    command.add_argument("--plot", type=Path, metavar="FILE", help=f"the data and residuals: {_FIGURES}")
    _add_data(command)
    command.add_argument("more", nargs="*", type=Path, metavar="PROBLEM.toml DATA", help="further runs of the same rig")
    _add_fitting(command, needs_names=True)


def _add_identify(command: argparse.ArgumentParser) -> None:
    _add_data(command)
    courses = f'where some beta is "unknown", each part\'s total over time: {_TABLES}'
    command.add_argument("--signals", type=Path, metavar="FILE", help=courses)
    methods = ("regularised", "direct", "derivative", "source", "landweber", "cgls")
    command.add_argument("--method", choices=methods, default=methods[0], help="default: %(default)s")
    fit = command.add_argument_group("for the method regularised")
    _add_fitting(fit, needs_names=False)
    fit.add_argument("--rule", help="how alpha is chosen: gcv (default), discrepancy (with --noise) or lcurve")
    fit.add_argument("--alpha", type=float, help="the penalty's weight, in place of a rule")
    fit.add_argument("--penalty", help="l2, h1, h2 (default), or tv for a source with edges")
    fit.add_argument("--nonnegative", action="store_true", help="keep the source at 0 or above")
    fit.add_argument("--modes", type=int, metavar="N", help="write f in so many modes; default: the whole mesh")
    loop = command.add_argument_group(
        "for the iterations", "landweber and cgls start from 0, and --noise stops them by the discrepancy principle."
    )
    loop.add_argument("--iterations", type=int, metavar="K", help="how many; with --tolerance or --noise, at most")
    loop.add_argument("--tolerance", type=float, help="relative distance to the fixed point; default: 1e-10")
    loop.add_argument("--start", metavar="FORMULA", help="the first iterate; default: A psi")
