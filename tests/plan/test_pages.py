"""The manual's page on planning and prediction, and the gallery's two entries, do what they say."""

import re
import runpy
import shlex
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import eigsource as es

PAGE, GALLERY = ((ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("planning", "gallery"))


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def printed(cli, text, containing=""):
    runs = [cli(*shlex.split(line)) for line in re.findall(r"^eigsource (.*)", text, re.M) if containing in line]
    assert runs and not any(status for status, _, _ in runs)
    return "".join(out for _, out, _ in runs)


def test_the_pages_commands(cli):
    peak = r"the highest is ([\d.]+) ± ([\d.]+)"
    shown, found = (np.array(re.search(peak, text).groups(), float) for text in (PAGE, printed(cli, PAGE)))
    assert found == pytest.approx(shown, abs=0.03) and len(pd.read_csv("places.csv")) == 3


def test_the_pages_python(tmp_path):
    (tmp_path / "page.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.S)), "utf-8")
    names = runpy.run_path("page.py")
    warming = -18 * np.expm1(-120 * 20 / (2.43e6 * 0.002))  # of the whole plate, in air that is 18 K warmer
    assert names["hot_day"]["u"][0] - names["later"]["u"][0] == pytest.approx(warming, rel=0.01)
    diffusivity, std = names["k"] / names["capacity"], names["diffusivity_std"]
    assert abs(diffusivity - 167 / 2.43e6) < 3 * std < 0.02 * diffusivity


def test_the_chips(cli):
    bars = [float(std) for std in re.findall(r"^part .*?± ([\d.]+)", printed(cli, GALLERY, "chips.png"), re.M)]
    assert [len(bars), min(bars), max(bars)] == pytest.approx([6, 0.013, 0.027], rel=0.1)


def test_the_batterys_core_and_its_panel(cli, monkeypatch):
    saved, save = [], es.save
    monkeypatch.setattr(es, "save", lambda thing, path: saved.append(thing) or save(thing, path))
    printed(cli, GALLERY, "battery.png")
    found, truth = pd.read_csv("core.csv")[1:], pd.read_csv("data/battery/truth.csv")["core"][1:]
    assert found["u"].max() == pytest.approx(39.8, abs=0.05) and truth.max() == pytest.approx(40.1, abs=0.05)
    assert ((found["u"] - truth).abs() < 1.96 * found["u_std"]).mean() > 0.95
    panel = saved[-1].axes[-1]
    assert panel.lines[0].get_xydata()[1:] == pytest.approx(found[["t", "u"]].to_numpy())
    top = panel.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((found["u"] + 1.96 * found["u_std"]).max())
