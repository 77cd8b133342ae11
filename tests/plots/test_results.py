import dataclasses
import re

import numpy as np
import pytest
from plots.drawn import band, bars, curves, panel, saved_figure

import eigsource as es

SMALL = es.model_problem(5)


def field_drawn(ax, dimension):
    """The points at which a panel shows a field, and its values there."""
    if dimension == 1:
        return ax.lines[0].get_xydata()[:, :1], ax.lines[0].get_ydata()
    image = ax.collections[0]
    if dimension == 2:
        return np.column_stack([image._triangulation.x, image._triangulation.y]), image.get_array()
    corners, (normal, height) = image.get_coordinates(), ax.get_title().split(" at ")[1].split(" = ")
    centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2)[1:-1:9, 1:-1:9].reshape(-1, 2)
    points = np.insert(centres, "xyz".index(normal), float(height), axis=1)
    return points, image.get_array()[1:-1:9, 1:-1:9].ravel()


@pytest.mark.parametrize("cells", [[20], [4, 4], [2, 2, 2]])
def test_fields_and_results_in_each_dimension(cells, tmp_path):
    problem = es.Problem(es.grid(cells), T=0.1, tau=0.01, c=1, source="1 + x")
    u = es.forward(problem)
    assert es.plot_field(u).axes[0].get_title().startswith("u")
    result = es.identify(problem, u.values + 1e-3 * np.random.default_rng(0).standard_normal(len(u.values)))
    figure = es.plot_result(result)
    assert [ax.get_title()[:4] for ax in figure.axes[:4]] == ["data", "sour", "stan", "resi"]
    es.save(figure, tmp_path / "result.png")
    assert saved_figure(tmp_path / "result.png") is figure
    for title, field in (("source", result.source), ("standard", result.std)):
        points, values = field_drawn(panel(figure, title), len(cells))
        np.testing.assert_allclose(values, field.at(points), atol=1e-12)
    if len(cells) == 1:
        order = np.argsort(u.points[:, 0])
        reach = np.outer([-1.96, 1.96], result.std.values[order])
        np.testing.assert_allclose(band(panel(figure, "source")), result.source.values[order] + reach)
        for title, values in (("data", result.values), ("residuals", result.residuals)):
            dots = panel(figure, title).collections[0].get_offsets()
            np.testing.assert_array_equal(dots, np.column_stack([result.points, values]))


def noisy(problem, points, times=None):
    states = [es.forward(problem)] if times is None else es.trajectory(problem, times).values()
    values = np.concatenate([u.at(points) for u in states])
    values += 1e-3 * np.abs(values).max() * np.random.default_rng(0).standard_normal(len(values))
    return es.Measurements(np.tile(points, (len(states), 1)), values, times=times and np.repeat(times, len(points)))


def test_gridded_data_are_an_image():
    data = noisy(SMALL, (np.mgrid[:8, :6].reshape(2, -1).T[1:] + 0.5) / [8, 6])
    pixels = es.plot_result(es.identify(SMALL, data)).axes[0].collections[-1].get_array()
    np.testing.assert_array_equal(pixels.T.ravel().filled(np.nan), [np.nan, *data.values])


def test_records_are_curves_and_parts_are_bars():
    problem = SMALL.replace(
        source="2*x - y", parts={"a$": "x", "b": "y"}, synthetic_tau=None, synthetic_scheme="implicit"
    )
    result = es.identify(problem, noisy(problem, np.array([[0.1, 0.2], [0.9, 0.4]]), [0.02, 0.05, 0.07, 0.1]))
    figure = es.plot_result(result)
    fitted = np.sort(result.values - result.residuals)
    np.testing.assert_allclose(np.sort(np.ravel(curves(figure, "-"))), fitted)
    assert [bar.get_width() for bar in figure.axes[2].patches] == [part["total"] for part in result.parts.values()]
    np.testing.assert_allclose(bars(figure.axes[2])[1], [1.96 * part["total_std"] for part in result.parts.values()])
    dots = np.concatenate(curves(figure, "None"))
    np.testing.assert_array_equal(np.sort(dots), np.sort(result.values))
    dots = np.concatenate([line.get_ydata() for line in panel(figure, "residuals").lines[:-1]])
    np.testing.assert_array_equal(np.sort(dots), np.sort(result.residuals))
    figure.canvas.draw()


@pytest.mark.parametrize(("cells", "side", "title"), [([4, 4], "top", "y = 1"), ([2, 2, 2], "back", "z = 0")])
def test_a_flux_is_drawn_on_its_face(cells, side, title):
    heated = es.Problem(es.grid(cells), T=0.3, source=0, boundaries={side: es.Boundary(flux="1 + x")})
    data = noisy(heated, np.random.default_rng(1).random((30, len(cells))))
    result = es.identify(heated.replace(boundaries={}, source=None, support=side), data)
    assert es.plot_result(result).axes[1].get_title() == f"flux f on {title}"
    assert es.plot_field(result).axes[0].get_title() == f"f on {title}"
    ax = es.plot_field(result).axes[0]
    if len(cells) == 2:
        x, values = ax.lines[0].get_data()
        points = np.column_stack([x, np.ones_like(x)])
    else:
        points, values = field_drawn(ax, 2)
        used = np.unique(ax.collections[0]._triangulation.triangles)
        points, values = np.pad(points[used], ((0, 0), (0, 1))), values[used]
    assert np.ptp(values) > 0.5
    np.testing.assert_allclose(values, result.source.at(points))


def test_each_slice_of_a_solid_shows_its_own_plane():
    u = es.forward(es.Problem(es.grid([2, 2, 2]), T=0.1, source="x + 3*y*z"))
    slices = es.plot_field(u).axes[:3]
    assert [ax.get_xlabel() + ax.get_ylabel() for ax in slices] == ["xy", "xz", "yz"]
    for ax in slices:
        points, values = field_drawn(ax, 3)
        np.testing.assert_allclose(values, u.at(points))


def test_a_result_with_a_known_source_shows_its_error():
    u = es.forward(SMALL)
    result = es.identify(SMALL, u, "direct")
    shown = re.fullmatch(r"error of f: .* = (\S+) \(relative (\S+)\)", es.plot_result(result).get_suptitle())
    assert [float(text) for text in shown.groups()] == pytest.approx([result.eps_2, result.eps_2_relative], rel=5e-3)
    assert es.plot_result(es.identify(SMALL.replace(source=None), u, "direct")).get_suptitle() == ""


def test_a_direct_solve_has_no_theoretical_slope():
    assert curves(es.plot_convergence(es.identify(SMALL, es.forward(SMALL), "direct")), "--") == []


@pytest.fixture(scope="module")
def two_heaters():
    problem = es.Problem(es.grid(6), T=0.1, source="2*x + 1", parts={"a": "x", "b": 1})
    return es.identify(problem, noisy(problem, np.linspace(0, 1, 12)[:, None]))


@pytest.mark.parametrize("std", [np.inf, np.nan])
@pytest.mark.parametrize("undetermined", ["a", "b", "ab"])
def test_an_undetermined_part_has_an_open_interval_and_no_number(two_heaters, undetermined, std):
    parts = {
        name: part | {"total_std": std} if name in undetermined else part for name, part in two_heaters.parts.items()
    }
    ax = panel(es.plot_result(dataclasses.replace(two_heaters, parts=parts)), "totals")
    known = [part for name, part in parts.items() if name not in undetermined]
    assert [bar.get_width() for bar in ax.patches] == [part["total"] for part in known]
    assert len(ax.collections) == len(known)
    if known:
        assert bars(ax)[1] == pytest.approx([1.96 * known[0]["total_std"]])
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert [names[text.get_position()[1]] for text in ax.texts if text.get_text() == "not determined"] == [
        *undetermined
    ]


def test_a_field_that_is_not_determined_everywhere_gets_no_band():
    problem = es.Problem(es.grid(6), T=0.1, source="2*x + 1")
    result = es.identify(problem, noisy(problem, np.linspace(0, 1, 12)[:, None]))
    std = dataclasses.replace(result.std, values=np.append(result.std.values[1:], np.inf))
    figure = es.plot_result(dataclasses.replace(result, std=std))
    assert len(panel(figure, "source").collections) == 0
    assert [text.get_text() for text in figure.axes[2].texts] == ["the data do not determine f"]
