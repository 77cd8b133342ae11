import matplotlib.pyplot as plt
import numpy as np
import pytest
from plots.drawn import curves

import eigsource as es

SMALL = es.model_problem(5)


@pytest.mark.parametrize("cells", [[20], [4, 4], [2, 2, 2]])
def test_fields_and_results_in_each_dimension(cells, tmp_path):
    problem = es.Problem(es.grid(cells), T=0.1, tau=0.01, c=1, source="1 + x")
    u = es.forward(problem)
    assert es.plot_field(u).axes[0].get_title().startswith("u")
    figure = es.plot_result(
        es.identify(problem, u.values + 1e-3 * np.random.default_rng(0).standard_normal(len(u.values)))
    )
    assert [ax.get_title()[:4] for ax in figure.axes[:4]] == ["data", "sour", "stan", "resi"]
    es.save(figure, tmp_path / "result.png")
    assert plt.imread(tmp_path / "result.png").std() > 0.05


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
    figure.canvas.draw()


@pytest.mark.parametrize(("cells", "side", "title"), [([4, 4], "top", "y = 1"), ([2, 2, 2], "back", "z = 0")])
def test_a_flux_is_drawn_on_its_face(cells, side, title):
    heated = es.Problem(es.grid(cells), T=0.3, source=0, boundaries={side: es.Boundary(flux="1 + x")})
    data = noisy(heated, np.random.default_rng(1).random((30, len(cells))))
    result = es.identify(heated.replace(boundaries={}, source=None, support=side), data)
    assert es.plot_result(result).axes[1].get_title() == f"flux f on {title}"
    assert es.plot_field(result).axes[0].get_title() == f"f on {title}"
