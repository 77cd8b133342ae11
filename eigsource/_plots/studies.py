"""Plots of a sweep's table."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from eigsource._errors import InputError, unknown
from eigsource._identify.result import Result
from eigsource._plots.canvas import canvas, label, verbatim

_MOST_CURVES = 200
_MOST_NAMED = 10  # values of a hue that each get their own entry in the legend


def plot_convergence(
    runs: pd.DataFrame | Result, y: str | None = None, hue: str | None = None, ax: Any = None
) -> Figure:
    """`y` against k for each case, with the theoretical slope dashed: `rho_bar`, or else `rho_sharp`.

    `y` is `eps_2` by default, or for a result without a true source its distance to the fixed point.
    `hue` is by default the first axis that varies.
    """
    runs = runs.history if isinstance(runs, Result) else runs
    y = y or ("distance" if "distance" in runs and runs["eps_2"].isna().all() else "eps_2")
    runs = _usable(runs, y, hue)
    axes = _varying(runs)
    cases = runs.groupby(axes, dropna=False, sort=False).ngroup() if axes else pd.Series(0, runs.index)
    if cases.nunique() > _MOST_CURVES:
        raise InputError(f"{cases.nunique():,} curves are too many to read. Select at most {_MOST_CURVES} cases first.")
    figure, ax = canvas(ax)
    runs, colours = _coloured(runs, hue or next(iter(axes), None))
    first = runs.sort_values("k").groupby(cases)[[y, "k"]].transform("first")
    with np.errstate(all="ignore"):
        theory = first[y] * runs["rho_bar"].fillna(runs["rho_sharp"]) ** (runs["k"] - first["k"])
    lines = {"x": "k", "units": cases, "estimator": None, "ax": ax, **colours}
    sns.lineplot(runs, y=y, marker="o" if runs["k"].max() <= 30 else None, **lines)
    ax.set_yscale("log")
    limits = ax.get_ylim()
    sns.lineplot(runs, y=theory, linestyle="--", linewidth=0.9, **lines | {"legend": False})
    ax.plot([], [], "k--", linewidth=0.9, label="theory")
    ax.set(ylim=limits)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return _finished(figure, ax, "k", y, colours)


def plot_rates(runs: pd.DataFrame, bound: str = "rho_bar", hue: str | None = None, ax: Any = None) -> Figure:
    """The last observed rate of each case against `bound`. No point should lie above the diagonal."""
    runs = _last(_usable(_usable(runs, "rate", hue), bound, None))
    figure, ax = canvas(ax)
    runs, colours = _coloured(runs, hue or next(iter(_varying(runs)), None))
    sns.scatterplot(runs, x=bound, y="rate", ax=ax, linewidth=0, alpha=0.8, **colours)
    ends = np.array([runs[[bound, "rate"]].min().min() * 0.9, runs[[bound, "rate"]].max().max() * 1.05])
    ax.plot(ends, ends, "k--", linewidth=0.9, label="the bound", zorder=0)
    if ends[1] > 100 * ends[0]:
        ax.set(xscale="log", yscale="log")
    return _finished(figure, ax, bound, "observed rate", colours)


def plot_heatmap(runs: pd.DataFrame, x: str, y: str, value: str = "eps_2", ax: Any = None) -> Figure:
    """`value` at the last k over the axes `x` and `y`. No other axis may vary."""
    runs = _last(_usable(_usable(runs, value, x), value, y))
    if x == y or runs.duplicated([x, y]).any():
        others = ", ".join(name for name in _varying(runs) if name not in (x, y)) or "nothing else"
        raise InputError(f"a heat map needs one case for each {x} and {y}, but {others} varies too. Select first.")
    table = runs.pivot(index=y, columns=x, values=value).sort_index(ascending=False)
    table = table.rename(index=_tick, columns=_tick).rename_axis(index=None, columns=None)
    figure, ax = canvas(ax)
    low, high = runs[value].min(), runs[value].max()
    norm = LogNorm(low, high) if high > 30 * low else None
    sns.heatmap(table, norm=norm, cmap="mako", cbar_kws={"label": label(value)}, ax=ax)
    ax.tick_params(axis="y", labelrotation=0)
    ax.set(xlabel=label(x), ylabel=label(y))
    return figure


def plot_noise(runs: pd.DataFrame, x: str = "noise", hue: str | None = None, ax: Any = None) -> Figure:
    """The relative error against `x`: the median over the seeds, in a band from the least to the most."""
    runs = _last(_usable(_usable(runs, "eps_2_relative", hue), x, None))
    others = [name for name in _varying(runs) if name not in (x, "seed", hue)]
    hue = hue or (others.pop(0) if others else None)
    if len(others) > 1:
        raise InputError(f"too many axes vary for one plot: {', '.join(others)}. Select one value of them first.")
    figure, ax = canvas(ax)
    runs, colours = _coloured(runs, hue)
    band = {"estimator": "median", "errorbar": ("pi", 100), "style": next(iter(others), None)}
    sns.lineplot(runs, x=x, y="eps_2_relative", marker="o", ax=ax, **band, **colours)
    ax.set(xscale="log", yscale="log")
    return _finished(figure, ax, x, "eps_2_relative", colours)


def _usable(runs: pd.DataFrame, column: str, other: str | None) -> pd.DataFrame:
    """The rows in which `column` can go on a logarithmic scale."""
    if not isinstance(runs, pd.DataFrame):
        raise InputError(f"this plot takes the table of a sweep, not {type(runs).__name__}.")
    for name in ("k", column, other):
        if name is not None and name not in runs:
            raise unknown("column", name, map(str, runs.columns))
    usable = runs[np.isfinite(runs[column]) & (runs[column] > 0)]
    if usable.empty:
        raise InputError(f"the table has no positive {column} to plot.")
    return usable.reset_index(drop=True)


def _varying(runs: pd.DataFrame) -> list[str]:
    """The axes with more than one value. They stand before k, except a swept alpha."""
    axes = list(runs.columns[: runs.columns.get_loc("k")])
    axes += ["alpha"] if "seed" in axes and "rule" not in axes and "alpha" in runs else []
    return [name for name in dict.fromkeys(axes) if runs[name].nunique() > 1]


def _last(runs: pd.DataFrame) -> pd.DataFrame:
    axes, ordered = _varying(runs), runs.sort_values("k", kind="stable")
    return (ordered.groupby(axes, dropna=False).tail(1) if axes else ordered.tail(1)).sort_index()


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _tick(value: Any) -> str:
    return verbatim(_short(value))


def _coloured(runs: pd.DataFrame, hue: str | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and seaborn's arguments for colouring it by `hue`."""
    if hue is None:
        return runs, {}
    if runs[hue].nunique() > _MOST_NAMED:
        return runs, {"hue": hue, "palette": "crest"}
    names = {value: _short(value) for value in runs[hue].drop_duplicates().sort_values()}
    names = names if len(set(names.values())) == len(names) else {value: str(value) for value in names}
    names |= {0: "all nodes"} if hue == "sensors" and 0 in names else {}
    order = {"hue": hue, "hue_order": list(names.values()), "palette": "colorblind"}
    return runs.assign(**{hue: runs[hue].map(names)}), order


def _finished(figure: Figure, ax: Any, x: str, y: str, colours: dict[str, Any]) -> Figure:
    ax.set(xlabel=label(x), ylabel=label(y))
    ax.grid(color="0.92")
    entries = ax.get_legend_handles_labels()[1]
    if entries:
        hue = colours.get("hue", "")
        legend = ax.legend(title="" if hue in entries else label(hue), fontsize="small")
        for text in legend.get_texts():
            text.set_text(verbatim(text.get_text()))
    return figure
