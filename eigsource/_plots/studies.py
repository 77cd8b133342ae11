"""Plots of a sweep's table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from eigsource._errors import InputError
from eigsource._identify.result import Result
from eigsource._plots.canvas import Style, canvas, draw_band, ink, label, line_styles, line_width
from eigsource._plots.cases import SweptCases, swept_cases
from eigsource._plots.key import Key, entry, named, scale_for, spans_decades, value_names
from eigsource._plots.legends import add_legend, clear_legends
from eigsource._plots.scales import cells_along, log_ticks

_MOST_CURVES = 200
_MOST_ORDERS = 16  # each has its own line in the legend
_MOST_MARKED = 30  # iterates that each get a marker
_MOST_LINEAR = 200  # iterates on a linear axis; with more, the first ones could not be seen
_NOT_ITERATING = ("direct", "regularised")
_DOTS: Style = {"marker": "o"}


def plot_convergence(
    runs: pd.DataFrame | Result, y: str | None = None, hue: str | None = None, ax: Axes | None = None
) -> Figure:
    """`y` against k for each case. An iteration's theoretical slope is dashed: `rho_bar`, or else `rho_sharp`.

    `y` is `eps_2` by default, or for a result without a true source its distance to the fixed point.
    `hue` is by default the first axis that varies. Past 200 iterates, the axis of k is logarithmic.
    """
    runs = runs.history.assign(method=runs.method) if isinstance(runs, Result) else runs
    cases = swept_cases(runs, y, hue)
    y = y or _error_column(runs)
    cases = cases.with_numbers(y)
    curves = cases.rows.groupby(level=0)
    _check_count(curves.ngroups, _MOST_CURVES)
    hue = hue or next(iter(cases.axes_besides()), None)
    key = Key(cases.rows, hue, cases.axes_besides(hue))
    longest = cases.rows["k"].max()
    sample = _DOTS if longest <= _MOST_MARKED else {}
    spacing: Style = {} if longest <= _MOST_MARKED else {"markevery": 0.1}

    figure, ax = canvas(ax)
    for _, curve in curves:
        alone: Style = {"marker": "o", "markevery": None} if len(curve) == 1 else {}
        ax.plot(curve["k"], curve[y], **sample | spacing | alone | key.style(curve))
    ax.set_yscale("log")
    ax.set_ylim(ax.get_ylim())  # the theory falls on where the errors level off
    slopes = [(curve, slope) for _, curve in curves if y != "rate" and (slope := _theory(curve, y)) is not None]
    for curve, slope in slopes:
        ax.plot(curve["k"], slope, **_dashed(key.style(curve)["color"]))
    if longest > _MOST_LINEAR:
        ax.set_xscale("symlog", linthresh=1, linscale=0.4)
        ax.set_xlim(cases.rows["k"].min(), longest)
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    _name_axes(ax, cases, "k", y)
    key.explain(ax, sample, [Line2D([], [], label="theory", **_dashed(ink()))] if slopes else [])
    return figure


def plot_rates(
    runs: pd.DataFrame, bound: str = "rho_bar", hue: str | None = None, ax: Axes | None = None, *, x: str | None = None
) -> Figure:
    """The last observed rate of each case against `bound`. No point should lie above the dashed line.

    With `x`, such as "order", the rates and their bounds are both drawn against that axis.
    """
    cases = swept_cases(runs, "rate", bound, hue, x)
    if x is None and bound in cases.axes and "rho_bar" in runs:
        x, bound = bound, "rho_bar"
    cases = cases.with_numbers("rate").last()
    cases = cases.with_numbers(bound) if x is None else cases.with_numbers(x, positive=False)
    rows = cases.rows
    hue = hue or next(iter(cases.axes_besides(x)), None)
    key = Key(rows, hue)

    figure, ax = canvas(ax)
    ax.scatter(rows[x or bound], rows["rate"], color=key.colours(rows), linewidths=0, zorder=3)
    shown = rows[["rate", bound]].to_numpy(float)
    shown = shown[shown > 0]
    if x is None:
        ends = [0.9 * shown.min(), 1.05 * shown.max()]
        ax.plot(ends, ends, **_dashed(ink()))
    else:
        for curve in _curves(rows.dropna(subset=bound), cases.axes_besides(x), x):
            lone: Style = {"marker": "_"} if len(curve) == 1 else {}
            ax.plot(curve[x], curve[bound], **_dashed(key.style(curve)["color"]) | lone)
    if spans_decades(shown):
        ax.set_yscale("log")
    if spans_decades(shown if x is None else rows[x].to_numpy(float)):
        ax.set_xscale("log")
    _name_axes(ax, cases, x or bound, "rate")
    dashes = [Line2D([], [], label="the bound", **_dashed(ink()))] if rows[bound].notna().any() else []
    key.explain(ax, {"marker": "o", "linestyle": ""}, dashes)
    return figure


def plot_orders(
    runs: pd.DataFrame, x: str | None = None, y: str = "eps_2", hue: str | None = None, ax: Axes | None = None
) -> Figure:
    """`y` at the last k against `x`: by default `h` if that varies, and else `tau`, as the step that was taken.

    Each choice of the other axes is a curve, with the median over the seeds. Its order is the slope of the dashed
    least-squares line through all of its points, so leave out those where another error has taken over.
    """
    cases = swept_cases(runs, x, y, hue).last()
    x = _step_column(cases.rows, x)
    cases = cases.with_numbers(y, x)
    others = cases.axes_besides(x, hue, pooled="seed")
    axes = others if hue is None else [hue, *others]
    cases.check_named(y, x, *axes)
    curves = _curves(cases.rows, axes, x)
    _check_count(len(curves), _MOST_ORDERS)
    if all(curve[x].nunique() < 2 for curve in curves):
        raise InputError(f"an order needs two values of {x} or more on one curve. Sweep over refine or tau.")
    styles = line_styles(len(curves))
    if hue is not None:
        key = Key(cases.rows, hue, others)
        styles = [key.style(curve) for curve in curves]
    names = {name: value_names(cases.rows[name]) for name in axes}

    figure, ax = canvas(ax)
    handles = []
    for curve, style in zip(curves, styles, strict=True):
        errors = curve.groupby(x)[y].median()
        steps = errors.index.to_numpy(float)
        (line,) = ax.plot(steps, errors.to_numpy(), **_DOTS | style)
        case = ", ".join(named(name, names[name][entry(curve[name].iloc[0])]) for name in axes)
        fit = "no order"
        if len(steps) > 1:
            order, offset = np.polyfit(np.log(steps), np.log(errors.to_numpy(float)), 1)
            ax.plot(steps, np.exp(offset) * steps**order, **_dashed(style["color"]))
            fit = f"order {round(order, 2) + 0.0:.2f}"  # adding 0 turns -0 into 0
        line.set_label(f"{case}: {fit}" if case else fit)
        handles.append(line)
    ax.set(xscale="log", yscale="log")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    _name_axes(ax, cases, x, y)
    add_legend(ax, handles)
    clear_legends([ax])
    return figure


def plot_heatmap(runs: pd.DataFrame, x: str, y: str, value: str = "eps_2", ax: Axes | None = None) -> Figure:
    """`value` at the last k over the axes `x` and `y`. No other axis may vary. A case without a value stays blank."""
    cases = swept_cases(runs, value, x, y).last()
    drawn = cases.with_numbers(value, positive=False)
    rows = drawn.rows
    if x == y or rows.duplicated([x, y]).any():
        others = ", ".join(drawn.axes_besides(x, y))
        cause = f"{others} varies too" if others else "some come twice"
        raise InputError(f"a heat map needs one case for each {x} and {y}, but {cause}. Select first.")

    figure, ax = canvas(ax)
    x_edges, columns = cells_along(ax, "x", cases.rows[x], rows[x])
    y_edges, lines = cells_along(ax, "y", cases.rows[y], rows[y])
    values = rows[value].to_numpy(float)
    table = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
    table[lines, columns] = values
    image = ax.pcolormesh(x_edges, y_edges[::-1], table[::-1], norm=scale_for(values), rasterized=True)
    ax.figure.colorbar(image, ax=ax, label=label(value))
    ax.set(xlabel=label(x), ylabel=label(y))
    ax.grid(False, which="both")
    return figure


def plot_noise(runs: pd.DataFrame, x: str = "noise", hue: str | None = None, ax: Axes | None = None) -> Figure:
    """The relative error against `x`: the median over the seeds, in a band from the least to the most."""
    y = "eps_2_relative"
    cases = swept_cases(runs, y, x, hue).last().with_numbers(y, x)
    others = cases.axes_besides(x, hue, pooled="seed")
    hue = hue or (others.pop(0) if others else None)
    if len(others) > 1:
        raise InputError(f"too many axes vary for one plot: {', '.join(others)}. Select one value of them first.")
    axes = [] if hue is None else [hue, *others]
    cases.check_named(y, x, *axes)
    key = Key(cases.rows, hue, others)

    figure, ax = canvas(ax)
    for curve in _curves(cases.rows, axes, x):
        errors, style = curve.groupby(x)[y].agg(["min", "median", "max"]), key.style(curve)
        at, (least, median, most) = errors.index.to_numpy(float), errors.to_numpy(float).T
        ax.plot(at, median, **_DOTS | style)
        draw_band(ax, at, least, most, style["color"])
        ax.vlines(at, least, most, style["color"], linewidth=line_width(0.5))  # where another band hides this one
    ax.set(xscale="log", yscale="log")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    _name_axes(ax, cases, x, y)
    key.explain(ax, _DOTS)
    return figure


def _error_column(runs: pd.DataFrame) -> str:
    if "distance" in runs and ("eps_2" not in runs or runs["eps_2"].isna().all()):
        return "distance"
    if "eps_2" not in runs:
        raise InputError("the table has no column eps_2. Name the column to plot with y.")
    return "eps_2"


def _step_column(rows: pd.DataFrame, x: str | None) -> str:
    x = x or next((name for name in ("h", "tau") if name in rows and rows[name].nunique() > 1), None)
    if x is None:
        raise InputError("neither h nor tau varies in this table. Sweep over refine or tau, or name a column with x.")
    exact = {"refine": "h", "tau": "tau_used"}.get(x)
    return exact if exact is not None and exact in rows else x


def _theory(curve: pd.DataFrame, y: str) -> np.ndarray | None:
    """The first value, shrinking by the case's contraction factor. None if it has no such factor."""
    first = curve.iloc[0]
    factors = [first[name] for name in ("rho_bar", "rho_sharp") if pd.notna(first.get(name))]
    if not factors or len(curve) == 1 or first.get("method") in _NOT_ITERATING:
        return None
    with np.errstate(all="ignore"):
        slope = first[y] * float(factors[0]) ** (curve["k"].to_numpy(float) - first["k"])
    return np.where(np.isfinite(slope), slope, np.nan)


def _curves(rows: pd.DataFrame, axes: Sequence[str], x: str) -> list[pd.DataFrame]:
    """The rows of each choice of the `axes`, in the order of `x`."""
    curves = [curve for _, curve in rows.groupby(list(axes), dropna=False, observed=True)] if axes else [rows]
    return [curve.sort_values(x) for curve in curves]


def _check_count(curves: int, most: int) -> None:
    if curves > most:
        raise InputError(f"{curves:,} curves are too many to read. Select at most {most} first.")


def _dashed(colour: object) -> Style:
    return {"color": colour, "linestyle": "--", "linewidth": line_width(0.6), "marker": ""}


def _name_axes(ax: Axes, cases: SweptCases, x: str, y: str) -> None:
    """Also say if cases are missing, as those are that failed or have no place on a logarithmic scale."""
    ax.set(xlabel=label(x), ylabel=label(y))
    if missing := cases.count - cases.rows.index.nunique():
        ax.set_title(f"{missing:,} of {cases.count:,} cases have no value to draw", loc="right", fontsize="small")
