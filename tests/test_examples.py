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
from plots.drawn import saved_figure, shows_a_column, shows_the_estimates

import eigsource as es

DOCS = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    last = names["mine"].query("k == 50 and step == 400").set_index("method")["eps_2"]
    assert last["heavy_ball"] < last["landweber"] / 2


def test_the_examples_of_the_api_page():
    names = run_python_blocks(ROOT / "docs" / "api.md")
    assert names["recovered"].eps_inf < 1e-8 and names["mismatch"] < 1e-10
    assert names["calibrated"].parameters["width"]["value"] == pytest.approx(0.05, rel=0.01)


def test_the_examples_of_the_page_on_sweeps():
    names = run_python_blocks(ROOT / "docs" / "sweeps.md")
    rates = names["runs"].query("k == 5 and T == 0.05").set_index("omega")["rate"]
    assert rates[1.2] < rates[1] and len(names["in_space"]) == 6 and Path("orders.pdf").exists()


def run_commands(cli, text):
    """What the `eigsource` commands in the text print."""
    runs = [cli(*shlex.split(command)) for command in re.findall(r"^eigsource (.*)", text, re.M)]
    assert runs and not any(status for status, _, _ in runs)
    return "".join(out for _, out, _ in runs)


def estimates(text, kind="part|parameter|total"):
    """The first value and standard deviation on each such line of a report."""
    found = re.findall(rf"^(?:{kind}) .*?(-?[\d.][\d.e+-]*) ± ([\d.e+-]+)", text, re.M)
    return [(float(value), float(std)) for value, std in found]


@pytest.mark.parametrize("name", ["tutorial", "time-series"])
def test_a_pages_commands_print_the_estimates_that_it_shows(cli, name):
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    out = run_commands(cli, page)
    shown = estimates("".join(re.findall(r"```text\n(.*?)```", page, re.S)))
    assert len(shown) >= 4
    for value, std in shown:
        assert (pytest.approx(value, rel=3e-5), pytest.approx(std, rel=0.1)) in estimates(out)
    totals = [value for value, _ in estimates(out, "part")]
    assert totals and totals == pytest.approx([6, 2.5] * (len(totals) // 2), abs=0.01)


def test_the_wall_with_flux_plates_in_one_run_and_in_two(cli):
    page = ROOT / "docs" / "experiments.md"
    text = page.read_text("utf-8")
    found = estimates(run_commands(cli, gallery_entry("wall")))
    shown = estimates(re.findall(r"```text\n(.*?)```", text, re.S)[0])
    assert found == [(pytest.approx(value, abs=0.1 * std), pytest.approx(std, rel=0.1)) for value, std in shown]
    both = run_python_blocks(page)["both"]
    for (value, std), entry, truth in zip(found, both.parameters.values(), [0.62, 1.45e6, 600, 0.3], strict=True):
        assert abs(value - truth) < 3 * std and entry["std"] < std
        assert entry["value"] == pytest.approx(value, abs=2 * std)


def gallery_entry(picture):
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    (entry,) = [section for section in page.split("\n## ") if f"pictures/{picture}.png" in section]
    return entry


@pytest.mark.parametrize(
    ("picture", "truth", "tolerance"),
    [
        ("image", [8.5], 5e-4),
        ("logger", [167, 10, 6, 2.5, 8.5], 0.01),
        ("calibration", [167, 2.43e6, 10], 0.005),
        ("pumping", [350, 2.4e-4], 0.003),
        ("slug", [8e-5, 2e-4], 0.002),
        ("cylinder", [0.8, 0.8], 6e-4),
    ],
)
def test_the_gallery_finds_what_its_data_were_made_with(cli, picture, truth, tolerance):
    found = estimates(run_commands(cli, gallery_entry(picture)))
    assert [value for value, _ in found] == pytest.approx(truth, rel=tolerance)
    assert shows_the_estimates(saved_figure(f"{picture}.png"), found)


@pytest.mark.parametrize(("picture", "energies"), [("flux", [5.314e6]), ("board", [946, 297, 135, 180])])
def test_the_gallery_finds_the_signals_that_its_data_were_made_with(cli, picture, energies):
    command = gallery_entry(picture).replace("--plot", "--signals found.csv --plot")
    assert [value for value, _ in estimates(run_commands(cli, command), "part")] == pytest.approx(energies, rel=2e-3)
    found, truth = pd.read_csv("found.csv"), pd.read_csv(f"data/{picture}/truth.csv")
    for name in truth.columns[1:]:
        misses = (found[name] - truth[name]).abs()
        assert misses.median() < 0.01 * truth[name].max() and (misses < 1.96 * found[f"{name}_std"]).mean() > 0.9


def test_the_page_on_signals_shows_what_its_commands_print(cli):
    page = (ROOT / "docs" / "signals.md").read_text("utf-8")
    shown = estimates("".join(re.findall(r"```text\n(.*?)```", page, re.S)), "part")
    printed = estimates(run_commands(cli, page), "part")
    assert printed == [(pytest.approx(value, rel=3e-4), pytest.approx(std, rel=0.1)) for value, std in shown]
    assert run_python_blocks(ROOT / "docs" / "signals.md")["flame"]["t"].max() == 150


def test_each_picture_is_made_by_a_command_of_the_gallery():
    entries = runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))["entries"]()
    assert sorted(name for name, _ in entries) == sorted(path.stem for path in (ROOT / "docs" / "pictures").iterdir())
    for name, command in entries:
        assert command.endswith((f"--plot {name}.png", f"sweeps/{name}.py"))
        assert all((ROOT / word).exists() for word in command.split() if word.startswith(("data/", "sweeps/")))


@pytest.mark.filterwarnings("ignore:.*cases diverged", "ignore:.*rounding alone")
@pytest.mark.parametrize("script", sorted((ROOT / "sweeps").glob("*.py")), ids=lambda path: path.stem)
def test_each_study_on_a_small_mesh(script):
    text = script.read_text("utf-8")
    assert "CELLS = 50" in text
    Path("study.py").write_text(text.replace("CELLS = 50", "CELLS = 4"), "utf-8")
    runpy.run_path("study.py")
    assert pd.read_csv(f"results/{script.stem}.csv")["eps_2"].gt(0).all()
    assert shows_a_column(saved_figure(f"results/{script.stem}.png").axes[0], pd.read_csv(f"results/{script.stem}.csv"))


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert dir(es) == es.__all__
    for name in es.__all__:
        assert getattr(es, name).__doc__ and re.search(f"`{name}[`(]", page), name


def test_every_attribute_of_a_result_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = {*dir(es.Result), *es.Result.__annotations__}
    assert [name for name in names if name[0] != "_" and not re.search(f"`{name}[`(]", page)] == []


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", DOCS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', page.read_text("utf-8"))
    targets = [(page.parent / file if file else page, anchor) for file, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [f"{path.name}#{anchor}" for path, anchor in targets if anchor and anchor not in anchors(path)] == []
