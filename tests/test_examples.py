"""The README, the manual and the scripts in sweeps/ do what they say."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import ROOT

import eigsource as es

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_python_blocks(page):
    Path("page.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)), "utf-8")
    return runpy.run_path("page.py")


def test_the_readmes_example():
    names = run_python_blocks(ROOT / "README.md")
    assert len(names["runs"]) == 44 and Path("convergence.png").exists()
    assert names["result"].eps_2_relative < 0.2


def test_the_examples_of_the_api_page():
    assert run_python_blocks(ROOT / "docs" / "api.md")["recovered"].eps_inf < 1e-8


@pytest.mark.parametrize("name", ["tutorial", "time-series"])
def test_a_pages_commands_print_the_parts_that_it_shows(cli, name):
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    runs = [cli(*shlex.split(command)) for command in re.findall(r"^eigsource (.*)", page, re.M)]
    assert len(runs) >= 3 and not any(status for status, _, _ in runs)
    pattern = r"^part \w+ +total ([\d.]+)"
    shown, printed = (re.findall(pattern, text, re.M) for text in (page, "".join(out for _, out, _ in runs)))
    assert list(map(float, printed)) == pytest.approx(list(map(float, shown)), abs=2e-4)
    assert list(map(float, printed)) == pytest.approx([6, 2.5], abs=0.01)


@pytest.mark.filterwarnings("ignore:.*cases diverged")
@pytest.mark.parametrize("script", sorted((ROOT / "sweeps").glob("*.py")), ids=lambda path: path.stem)
def test_each_study_on_a_small_mesh(script):
    text = script.read_text("utf-8")
    assert "CELLS = 50" in text
    Path("study.py").write_text(text.replace("CELLS = 50", "CELLS = 4"), "utf-8")
    runpy.run_path("study.py")
    assert pd.read_csv(f"results/{script.stem}.csv")["eps_2"].gt(0).all()
    assert plt.imread(f"results/{script.stem}.png").std() > 0.05


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert dir(es) == es.__all__
    for name in es.__all__:
        assert getattr(es, name).__doc__ and re.search(f"`{name}[`(]", page), name


@pytest.mark.parametrize("page", DOCS, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
