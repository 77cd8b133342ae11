"""The picture that a command writes shows the numbers that it writes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mpl_toolkits.mplot3d.proj3d import proj_transform
from plots.drawn import band, bars, panel, saved_figure

TIMES = np.arange(1, 31) / 30


def identified(cli, part):
    """The picture of a rod with this part, from a record that rises as 2 t."""
    Path("p.toml").write_text(f"[mesh]\ncells = [8]\n[time]\nT = 1\n[unknown.parts]\nheater = {part}\n")
    values = 2 * TIMES + 1e-3 * np.random.default_rng(0).standard_normal(len(TIMES))
    pd.DataFrame({"x": 0.5, "t": TIMES, "u": values}).to_csv("d.csv", index=False)
    signals = ["--signals", "s.csv"] if "unknown" in part else []
    assert cli("identify", "p.toml", "d.csv", "--report", "r.json", "--plot", "p.png", *signals)[0] == 0
    figure = saved_figure("p.png")
    np.testing.assert_allclose(panel(figure, "records").lines[0].get_xydata(), np.column_stack([TIMES, values]))
    np.testing.assert_allclose(panel(figure, "records").lines[1].get_ydata(), 2 * TIMES, atol=3e-3)
    return figure


def test_parts(cli):
    (total,), (reach,) = bars(panel(identified(cli, "1"), "totals"))
    part = json.loads(Path("r.json").read_text())["parts"]["heater"]
    assert (total, reach) == pytest.approx((part["total"], 1.96 * part["total_std"]))
    assert total == pytest.approx(2, abs=1e-3)


def test_signals(cli):
    ax = panel(identified(cli, '{ formula = "1", beta = "unknown" }'), "heater")
    t, total, std = pd.read_csv("s.csv").to_numpy().T
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.column_stack([t, total]))
    np.testing.assert_allclose(band(ax), [total - 1.96 * std, total + 1.96 * std])


def test_records_of_a_forward_run(cli):
    Path("p.toml").write_text('[mesh]\ncells = [8]\n[equation]\nsource = "x"\n[time]\nT = 1\n')
    Path("at.csv").write_text("x\n0.9\n0.1\n")
    options = "--at at.csv --times 0.2,0.5,1 --out u.csv --plot u.png"
    assert cli("forward", "p.toml", *options.split())[0] == 0
    table = pd.read_csv("u.csv")
    for line, x in zip(saved_figure("u.png").axes[0].lines, (0.9, 0.1), strict=True):
        np.testing.assert_allclose(line.get_xydata(), table[table["x"] == x][["t", "u"]])
        assert line.get_label() == f"x = {x}"


@pytest.mark.parametrize("size", [[2], [2, 3], [2, 3, 5]])
def test_a_mesh_has_each_boundary_at_its_place(cli, size):
    Path("box.toml").write_text(f"[mesh]\ncells = {[2] * len(size)}\nsize = {size}\n[time]\nT = 1\n")
    assert cli("inspect", "box.toml", "--plot", "box.png")[0] == 0
    figure = saved_figure("box.png")
    if len(size) == 1:
        ax = figure.axes[0]
        row = [tick.get_text() for tick in ax.get_yticklabels()].index("boundary right")
        assert [line.get_xdata().tolist() for line in ax.lines if line.get_ydata()[0] == row] == [[2]]
        return
    ax = panel(figure, "boundary right")
    if len(size) == 2:
        corners = np.vstack(ax.collections[1].get_segments())
        np.testing.assert_array_equal([corners.min(axis=0), corners.max(axis=0)], [[2, 0], size])
        return
    corners = np.vstack([path.vertices[:3] for path in ax.collections[0].get_paths()])
    face = [(2, y, z) for y in (0, 1.5, 3) for z in (0, 2.5, 5)]
    seen = np.transpose(proj_transform(*np.transpose(face), ax.get_proj())[:2])
    np.testing.assert_allclose(np.unique(corners.round(9), axis=0), np.unique(seen.round(9), axis=0), atol=1e-8)
