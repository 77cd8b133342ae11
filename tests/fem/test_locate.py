import numpy as np
import pytest
import skfem

import eigsource as es
from eigsource._fem.locate import nearest_nodes
from eigsource._fem.space import space_for


def field(mesh, formula):
    return es.trajectory(es.Problem(mesh, T=1, tau=1, source=0, initial=formula), [0])[0]


@pytest.mark.parametrize("cells", [[5], [4, 3], [2, 3, 2]])
def test_quadratics_are_evaluated_exactly(cells):
    points = np.random.default_rng(0).random((500, len(cells)))
    points[:100] = points[:100].round()
    values = field(es.grid(cells), lambda x, y=0, z=0: x * x + 2 * x * y - z).at(points)
    x, y, z = np.pad(points, ((0, 0), (0, 3 - len(cells)))).T
    np.testing.assert_allclose(values, x * x + 2 * x * y - z, atol=1e-12)


def test_strongly_graded_cells():
    axis = np.append(0, np.geomspace(1e-4, 1, 12))
    points = np.random.default_rng(1).random((3000, 2)) ** 4
    values = field(skfem.MeshTri.init_tensor(axis, np.linspace(0, 1, 30)), "x^2 + y").at(points)
    np.testing.assert_allclose(values, points[:, 0] ** 2 + points[:, 1], atol=1e-12)


def test_the_wall_of_a_curved_mesh_is_inside_even_after_rounding():
    u, angle = field(skfem.MeshTri2.init_circle(2), "x + 2*y"), np.linspace(0, 6.28, 300)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    np.testing.assert_allclose(u.at(0.998 * circle), 0.998 * circle @ [1, 2], atol=1e-11)
    for wall in (circle, circle.round(3), circle.round(2)):
        np.testing.assert_allclose(u.at(wall), wall @ [1, 2], atol=0.02)
    with pytest.raises(es.InputError, match="300 of 300 points lie outside"):
        u.at(1.01 * circle)


@pytest.mark.parametrize("mesh", [skfem.MeshTri.init_circle(2), skfem.MeshTet.init_ball(3)])
def test_the_round_wall_that_straight_cells_stand_for_is_inside(mesh):
    wall = np.random.default_rng(0).standard_normal((400, mesh.dim()))
    wall /= np.linalg.norm(wall, axis=1, keepdims=True)
    np.testing.assert_allclose(field(mesh, "x").at(wall), wall[:, 0], atol=0.025)
    with pytest.raises(es.InputError, match="400 of 400"):
        field(mesh, "x").at(1.06 * wall)


def test_a_pixel_just_beyond_a_flat_wall_is_outside():
    with pytest.raises(es.InputError, match="1 of 2"):
        field(es.grid([3, 3]), "x").at([[1.0003141592653, 0.5], [1.000001, 1 / 3]])


def test_a_notch_is_outside():
    with pytest.raises(es.InputError, match=r"1 of 2 points lie outside the mesh, the first at x = 0\.05"):
        field(skfem.MeshTri.init_lshaped().refined(2), "x").at([[0.0, 0.5], [0.05, 0.5]])


def test_a_constant_z_is_dropped_and_a_varying_one_refused():
    u = field(es.grid([2, 2]), "x")
    assert u.at([[0.3, 0.1, 5], [0.6, 0.1, 5]]) == pytest.approx([0.3, 0.6])
    with pytest.raises(es.InputError, match="mesh is 2D"):
        u.at([[0.3, 0.1, 5], [0.6, 0.1, 6]])


def nodes_at(mesh, points):
    return nearest_nodes(space_for(mesh, 2).layout, np.reshape(points, (len(points), -1)).astype(float))


@pytest.mark.parametrize(("cells", "step"), [(60, 1), (51, 1), (49, 1), (40, 1), (40, 2), (9, 10)])
def test_sensors_at_whole_metres_stay_where_they_are(cells, step):
    mesh, x = es.grid(cells, 100), np.arange(0, 101, step)
    np.testing.assert_array_equal(nodes_at(mesh, x) >= 0, x * 2 * cells % 100 == 0)


def test_a_source_from_sensors_at_whole_metres():
    problem, x = es.Problem(es.grid(60, 100), T=100, tau=1, source="2 + cos(pi*x/100)"), np.arange(101.0)
    assert es.identify(problem, es.Measurements(x, es.forward(problem).at(x))).eps_2_relative < 1e-5


@pytest.mark.parametrize("decimals", [2, 15])
def test_sensors_at_map_coordinates_stay_where_they_are(decimals):
    mesh = es.grid(x=np.linspace(5e6, 5e6 + 6, 7), y=np.linspace(5e6, 5e6 + 6, 7))
    nodes = space_for(mesh, 2).layout.nodes
    offsets = np.random.default_rng(0).uniform(0.02, 0.1, nodes.shape)
    assert (nodes_at(mesh, (nodes + offsets).round(decimals)) == -1).all()


@pytest.mark.parametrize("form", ["%.0f", "%.2f", "%.9g", "%.12g", "single"])
def test_the_nodes_at_map_coordinates_are_found_after_rounding(form):
    mesh = es.grid(x=np.linspace(4e5, 4e5 + 100, 8), y=np.linspace(5e6, 5e6 + 100, 7))
    nodes = space_for(mesh, 2).layout.nodes[::-1]
    points = nodes.astype("f4") if form == "single" else np.char.mod(form, nodes)
    np.testing.assert_array_equal(nodes_at(mesh, points), np.arange(len(nodes))[::-1])


def test_finely_rounded_nodes_are_found_with_gaps_and_among_other_points():
    mesh = es.grid([3, 3])
    nodes, finer = space_for(mesh, 2).layout.nodes, space_for(es.grid([6, 6]), 2).layout.nodes
    np.testing.assert_array_equal(nodes_at(mesh, nodes[5:].round(4)), np.arange(5, len(nodes)))
    assert sorted(nodes_at(mesh, finer.round(4))) == [-1] * (len(finer) - len(nodes)) + list(range(len(nodes)))
