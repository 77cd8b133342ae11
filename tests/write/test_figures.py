import re
import shutil

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends import backend_pgf

import eigsource as es

PROBLEM = es.model_problem(3)


@pytest.fixture
def figure():
    runs = es.sweep(PROBLEM, method=["source", "direct"], c=[1, 2], iterations=1)
    names = {"source": "heavy_ball", "direct": "R&D $1"}
    yield es.plot_heatmap(runs.assign(method=runs["method"].map(names)).rename(columns={"c": "c_α"}), "method", "c_α")
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "truetype", "type_3"), [("f.pdf", b"/CIDFontType2", b"/Type3"), ("f.eps", b"/FontType 42", b"/FontType 3")]
)
def test_fonts_are_embedded_as_truetype(tmp_path, figure, name, truetype, type_3):
    es.save(figure, tmp_path / name)
    assert truetype in (tmp_path / name).read_bytes() and type_3 not in (tmp_path / name).read_bytes()
    assert mpl.rcParams["pdf.fonttype"] == mpl.rcParamsDefault["pdf.fonttype"]


def test_bands_and_legends_need_no_transparency_which_eps_lacks(tmp_path, caplog):
    with mpl.rc_context({"mathtext.fontset": "cm"}):
        es.save(es.plot_noise(es.sweep(PROBLEM, noise=[0.01, 0.1], seed=[0, 1], sensors=[0, 9])), tmp_path / "f.eps")
    plt.close("all")
    assert [record.getMessage() for record in caplog.records] == []


@pytest.mark.parametrize(("style", "dpi"), [({}, 130), ({"savefig.dpi": 50}, 50), ({"figure.dpi": 60}, 60)])
def test_the_resolution_is_the_callers(tmp_path, style, dpi):
    with mpl.rc_context(style):
        es.save(mpl.figure.Figure(figsize=(2, 1)), tmp_path / "f.png")
    assert plt.imread(tmp_path / "f.png").shape[:2] == (dpi, 2 * dpi)


def test_pgf_without_tex_names_the_remedy(tmp_path, figure, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(es.InputError, match=r"f\.pgf: a \.pgf needs a TeX program.*Install TeX Live"):
        es.save(figure, tmp_path / "f.pgf")
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def tex(monkeypatch):
    """In place of a TeX program, which only measures the texts."""

    class Ruler:
        def get_width_height_descent(self, text, font):
            return 5.0 * len(text), 8.0, 2.0

    monkeypatch.setattr(shutil, "which", lambda program: program if program == "pdflatex" else None)
    monkeypatch.setattr(backend_pgf.LatexManager, "_get_cached_or_new", Ruler)
    monkeypatch.setattr(backend_pgf, "_get_image_inclusion_command", lambda: r"\includegraphics")
    return Ruler


def test_pgf_has_its_images_beside_it_and_its_names_escaped(tmp_path, figure, tex):
    es.save(figure, tmp_path / "map.pgf")
    text = (tmp_path / "map.pgf").read_text("utf-8")
    images = re.findall(r"\{([^{}]*\.png)\}", text)
    assert images and sorted(path.name for path in tmp_path.iterdir()) == [*images, "map.pgf"]
    assert len(np.unique(plt.imread(tmp_path / images[0]).reshape(-1, 4), axis=0)) >= 4  # a colour for each case
    for name in (r"heavy\_ball", r"R\&D \textdollar{}1", r"c\_\ensuremath{\alpha}", r"$\varepsilon_2$"):
        assert name in text
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == "c_α" and figure.axes[0].get_xticklabels()[1].get_text() == "heavy_ball"


def test_what_tex_complains_of_is_passed_on(tmp_path, figure, tex):
    def refuse(*_):
        raise backend_pgf.LatexError("LaTeX errored", "This is pdfTeX\n! LaTeX Error: File `x.sty' not found.\nmore")

    tex.get_width_height_descent = refuse
    with pytest.raises(es.InputError, match=r"f\.pgf: pdflatex .*File `x.sty' not found\. Install"):
        es.save(figure, tmp_path / "f.pgf")
    assert list(tmp_path.iterdir()) == []
