import dataclasses
import itertools
import math

import numpy as np
import pytest
import skfem

import eigsource as es
from eigsource._fem.integrals import ByForms
from eigsource._fem.space import Space
from eigsource._fem.tetrahedron_rules import tetrahedron_rule


def mesh_of(raw):
    return es.Problem(raw, T=1).domain


@pytest.mark.parametrize("degree", [5, 6])
def test_the_tetrahedron_rules_have_their_degree(degree):
    points, weights = tetrahedron_rule(degree)
    assert min(weights.min(), points.min(), (1 - points.sum(axis=0)).min()) > 0
    for powers in itertools.product(range(degree + 1), repeat=3):
        if sum(powers) <= degree:
            exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + 3)
            assert weights @ np.prod(points.T**powers, axis=1) == pytest.approx(exact, rel=1e-13, abs=0)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "raw", [es.grid(2), es.grid([1, 1]), es.grid([1, 1, 1]), skfem.MeshTri2.init_circle(0), skfem.MeshTet2.init_ball(0)]
)
def test_every_point_of_every_rule_has_a_positive_weight(raw, degree):
    space = Space(mesh_of(raw), degree)
    for quadrature in (space.interior, space.surface(space.facets("all"))):
        for one_point in np.eye(quadrature.points.shape[1]):
            assert quadrature.supply(one_point[None]).sum() > 0


@pytest.mark.parametrize("contrast", [100, 1000])
def test_a_jump_of_k_inside_tetrahedra(contrast):
    def solved(cells, jump):
        k = f"1 + {contrast - 1}*(x > {jump})"
        return es.forward(es.Problem(es.grid(cells), T=0.1, tau=0.002, k=k, c=1, source="x")).values

    # A cell that holds the jump conducts too well, but no better than if the jump were at its side.
    u, true, stiffest = solved([4] * 3, 0.42), solved(100, 0.42), solved(100, 0.25)
    assert true.min() < u.min() < stiffest.min()
    assert stiffest.max() < u.max() < true.max()


@pytest.mark.parametrize("raw", [skfem.MeshTri2.init_circle(2), skfem.MeshTet2.init_ball(1), es.grid([3, 3])])
def test_a_small_body_at_map_coordinates(raw):
    def solved(origin):
        mesh = mesh_of(raw)
        midpoints = None if mesh.midpoints is None else origin + 0.1 * mesh.midpoints
        mesh = dataclasses.replace(mesh, points=origin + 0.1 * mesh.points, midpoints=midpoints)
        wall = es.Boundary(mu=30, ambient=f"y - {origin}")
        u = es.forward(es.Problem(mesh, T=0.01, source=f"500*(x - {origin})", boundaries={"all": wall}))
        return np.append(u.values, u.at(origin + np.full((1, mesh.dimension), 0.031)))

    np.testing.assert_allclose(solved(5e6), solved(0.0), atol=2e-8)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_straight_cells_give_what_the_forms_give(dimension, degree):
    rng, mesh = np.random.default_rng(0), es.grid([3] * dimension)
    mesh = dataclasses.replace(mesh, points=mesh.points + 0.08 * rng.random(mesh.points.shape))
    space = Space(mesh, degree)
    plain = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}[dimension]
    plain = plain(mesh.points.T.copy(), mesh.cells.T.copy(), sort_t=False)
    rule = space._basis.X, space._basis.W
    ours, forms = (
        space.interior,
        ByForms(skfem.Basis(plain, space._element, quadrature=rule), np.zeros(dimension), len(space.layout.nodes)),
    )
    np.testing.assert_allclose(ours.points, forms.points, atol=1e-14)
    cells, points, _ = ours.points.shape
    for shape in ((1, 1), (cells, 1), (cells, points)):
        scalar, root = rng.random(shape), rng.random((*shape, dimension, dimension))
        np.testing.assert_allclose(ours.supply(scalar), forms.supply(scalar), atol=1e-14)
        assert abs(ours.supplies(scalar) - forms.supplies(scalar)).max() < 1e-14
        for name, value in (("reaction", scalar), ("diffusion", scalar), ("diffusion", root @ root.swapaxes(2, 3))):
            assert abs(getattr(ours, name)(value) - getattr(forms, name)(value)).max() < 1e-12
