"""Lumps and contacts in the forward model, against the independent stepper and closed forms."""

import dataclasses

import numpy as np
import pytest
import skfem
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1
from stepper import Assembly, Stepper, constant

import eigsource as es

HALVES = {"a": "x < 1", "b": "x > 1"}
SIDES = {"left": 0.5, "mid": 1, "right": 2}
KINDS = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}


def joint(resistance):
    return {"joint": {"between": ["a", "b"], "resistance": resistance}}


def two_blocks(dimension, axisymmetric, degree):
    """A mesh from x = 0.5 to 2, and a stepper for each side of x = 1."""
    lines = dict(zip("xyz", ([0.5, 0.7, 1, 1.4, 2], [0, 0.4, 1], [0, 0.5])[:dimension], strict=False))
    mesh, bodies = es.grid(**lines, regions=HALVES), []
    for region, k, capacity in (("a", 2.0, 3.0), ("b", 0.5, 1.0)):
        used, cells = np.unique(mesh.cells[mesh.regions[region]], return_inverse=True)
        part = KINDS[dimension](mesh.points[used].T.copy(), cells.reshape(-1, dimension + 1).T.copy())
        part = part.with_boundaries({name: lambda p, x=x: p[0] == x for name, x in SIDES.items()})
        sides = {"right": {"value": constant(0.0)}} if region == "b" else {}
        bodies.append(Stepper(part, constant(k), constant(0.3), sides, degree, constant(capacity), None, axisymmetric))
    return mesh, bodies


@pytest.mark.parametrize("steps", [None, 7])
@pytest.mark.parametrize(("skin", "glue"), [(0.4, 0.7), (0.0, 0.0), (0.0, 0.7)])
@pytest.mark.parametrize(
    ("dimension", "axisymmetric", "degree"), [(1, False, 2), (1, True, 1), (2, False, 1), (2, True, 2), (3, False, 2)]
)
def test_a_rig_agrees_with_the_stepper(dimension, axisymmetric, degree, skin, glue, steps):
    mesh, bodies = two_blocks(dimension, axisymmetric, degree)
    block = {"boundary": "left", "capacity": 1.5, "resistance": skin, "loss": 0.6, "ambient": "2 + t", "initial": 4}
    problem = es.Problem(
        mesh,
        T=0.7,
        tau=steps and 0.7 / steps,
        degree=degree,
        axisymmetric=axisymmetric,
        k={"a": 2, "b": 0.5},
        capacity={"a": 3, "b": 1},
        c=0.3,
        initial="2 - x",
        source="x + 3*y" if dimension > 1 else "x",
        boundaries={"right": es.Boundary(value=0)},
        lumps={"block": block},
        contacts=joint(glue),
        loads={"heater": {"lump": "block", "total": 5}},
    )
    rig = Assembly(*bodies)
    rig.contact((0, "mid"), (1, "mid"), glue)
    rig.lump((0, "left"), 1.5, skin, 0.6)
    points, lump = np.vstack([body.points for body in bodies]), np.eye(len(rig.b))[-1]
    source = [body.M @ (body.points @ [1, 3, 0][:dimension]) for body in bodies]
    load = np.concatenate([*source, [5 + 0.6 * 2]])
    expected = rig.final(np.append(2 - points[:, 0], 4), load, 0.7, steps, 0.6 * lump)[:-1]
    points[:, 0] += np.repeat([-1e-9, 1e-9], [len(body.points) for body in bodies]) * (points[:, 0] == 1)
    u = es.forward(problem)
    assert len(u.values) == len(u.points) == len(expected)
    assert u.at(points) == pytest.approx(expected, abs=2e-8)


def test_the_reduced_basis_serves_a_rig():
    lumps = {
        "tied": {"boundary": "left", "capacity": 2, "initial": 3},
        "loose": {"boundary": "right", "capacity": 1e-3},
    }
    lumps["loose"]["resistance"] = 0.2
    mesh = es.grid([16, 8], [2, 1], regions=HALVES)
    problem = es.Problem(mesh, T=0.3, source="x*y", lumps=lumps, contacts=joint(0.5))
    reduced, complete = (es.forward(problem, basis=basis) for basis in ("reduced", "complete"))
    assert (reduced - complete).norm() < 1e-9 * complete.norm()


def test_two_slabs_with_a_contact_in_the_steady_state():
    sides = {"left": es.Boundary(value=10), "right": es.Boundary(value=0)}
    mesh = es.grid([4, 3], [2, 1], regions=HALVES)
    problem = es.Problem(mesh, k={"a": 2, "b": 0.5}, source=0, boundaries=sides, contacts=joint(1.5))
    flux, x = 10 / (0.5 + 1.5 + 2), np.array([0.3, 0.999, 1.001, 1.6])
    expected = np.where(x < 1, 10 - flux * x / 2, flux * (2 - x) / 0.5)
    for steady in (problem.replace(T="steady"), problem.replace(T=0.1, initial="steady")):
        assert es.forward(steady).at(np.c_[x, x / 2]) == pytest.approx(expected)


def test_two_slabs_that_start_apart_even_out_through_a_contact():
    """Each is a slab with a film of 2 / resistance to their mean."""
    problem = es.Problem(es.grid([40], [2], regions=HALVES), T=0.2, source=0, initial={"a": 301, "b": 299})
    roots = np.array([brentq(lambda z: z * np.tan(z) - 4, n * np.pi, (n + 0.5) * np.pi - 1e-9) for n in range(20)])
    x = np.array([0, 0.5, 0.99])
    series = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots)) * np.exp(-0.2 * roots**2) @ np.cos(np.outer(roots, x))
    u = es.forward(problem.replace(contacts=joint(0.5)))
    assert u.at(x) - 300 == pytest.approx(series, abs=1e-5)
    assert 300 - u.at(2 - x) == pytest.approx(series, abs=1e-5)


def test_a_start_by_region_keeps_its_heat():
    mesh = es.grid(x=[0, 0.3, 1, 1.2, 2], y=[0, 1], regions=HALVES)
    problem = es.Problem(mesh, T=1e3, source=0, capacity={"a": 3, "b": 1}, initial={"a": "10*x", "b": 1}, degree=1)
    assert es.forward(problem).values == pytest.approx((3 * 5 + 1) / 4)


def test_a_slab_on_a_stirred_bath():
    """The bath has h times the slab's capacity, and starts at 1. The roots are those of tan z = −h z."""
    h, x = 0.7, np.array([0, 0.4, 1])
    roots = np.array(
        [brentq(lambda z: np.sin(z) + h * z * np.cos(z), (n - 0.5) * np.pi, n * np.pi) for n in range(1, 30)]
    )
    sizes = h * np.cos(roots) / (0.5 + np.sin(2 * roots) / (4 * roots) + h * np.cos(roots) ** 2)
    series = h / (1 + h) + sizes * np.exp(-0.05 * roots**2) @ np.cos(np.outer(roots, x))
    bath = {"bath": {"boundary": "right", "capacity": 2 * h, "initial": 1}}
    u = es.forward(es.Problem(es.grid([60, 2], [1, 2]), T=0.05, lumps=bath))
    assert u.at(np.c_[x, x]) == pytest.approx(series, abs=1e-5)


def test_coopers_slug_test():
    """Cooper, Bredehoeft and Papadopulos (1967), equation 8."""
    radius, casing, transmissivity, storage = 0.1, 0.05, 3.0, 2.5e-3
    alpha = storage * radius**2 / casing**2

    def head(beta):
        def integrand(s):
            u = np.exp(s)
            delta = (u * j0(u) - 2 * alpha * j1(u)) ** 2 + (u * y0(u) - 2 * alpha * y1(u)) ** 2
            return np.exp(-beta * u**2 / alpha) / delta

        return 8 * alpha / np.pi**2 * quad(integrand, -20, 3, points=[-4, -3, -2], limit=200)[0]

    well = {"well": {"boundary": "left", "capacity": np.pi * casing**2, "initial": 1}}
    mesh = es.grid(x=np.geomspace(radius, 1000, 80))
    problem = es.Problem(mesh, axisymmetric=True, k=transmissivity, capacity=storage, lumps=well)
    betas = np.array([0.01, 0.1, 1, 10, 100])
    states = es.trajectory(problem, betas * casing**2 / transmissivity)
    assert [u.at([radius])[0] for u in states.values()] == pytest.approx([head(beta) for beta in betas], rel=1e-5)


def test_a_lump_starts_with_its_boundary_or_in_the_steady_state():
    block = {"block": {"boundary": "left", "capacity": 5, "resistance": 2}}
    problem = es.Problem(es.grid([4, 2]), T=1, lumps=block, initial=293.15)
    assert (es.forward(problem).values == 293.15).all()
    heated = problem.replace(initial="steady", boundaries={"right": es.Boundary(value=1)})
    for resistance in (2, 0):
        block["block"]["resistance"] = resistance
        u = es.forward(heated.replace(lumps=block, loads={"heater": {"lump": "block", "total": 3}}))
        assert u.values == pytest.approx(1 + 3 * (1 - u.points[:, 0]))


def test_a_contact_on_curved_cells_from_another_library():
    """A heated core in a sheath. The jump is the resistance times the flux, which is r / 2."""
    rings = skfem.MeshTri1.init_tensor(np.linspace(0.5, 1.5, 9), np.linspace(0, 1, 9))
    rings = rings.with_subdomains({"a": lambda p: p[0] < 1, "b": lambda p: p[0] > 1})
    rings = rings.with_boundaries({"bore": lambda p: p[0] == 0.5, "rim": lambda p: p[0] == 1.5})
    curved = skfem.MeshTri2.from_mesh(rings)
    r, angle = curved.doflocs
    bent = {"doflocs": r * np.array([np.cos(angle), np.sin(angle)])}
    curved = dataclasses.replace(curved, **bent, _subdomains=rings.subdomains, _boundaries=rings.boundaries)
    rod = {"rod": {"boundary": "bore", "capacity": 1}}
    problem = es.Problem(curved, T="steady", boundaries={"rim": es.Boundary(value=0)}, contacts=joint(0.3), lumps=rod)
    u = es.forward(problem.replace(loads={"heater": {"lump": "rod", "total": 1}}))
    r = np.array([0.6, 0.98, 1.02, 1.3])
    assert u.at(np.outer(r, [0.8, 0.6])) == pytest.approx(np.log(1.5 / r) + 0.3 * (r < 1), abs=2e-4)


def test_a_contact_joins_parts_that_were_meshed_apart():
    points, cells = np.array([[0, 0.5, 1, 1, 2.0]]), np.array([[0, 1, 3], [1, 2, 4]])
    apart = skfem.MeshLine1(points, cells).with_subdomains({"a": lambda p: p[0] < 1, "b": lambda p: p[0] > 1})
    with pytest.warns(es.EigsourceWarning, match="coincide"):
        problem = es.Problem(apart, T=100, source=0, initial={"a": 2, "b": 0}, contacts=joint(1))
    assert es.forward(problem).values == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*coincide")
def test_parts_whose_nodes_match_only_here_and_there_are_refused():
    a = skfem.MeshTri1.init_tensor(np.array([0, 1.0]), np.array([0, 0.5, 1]))
    b = skfem.MeshTri1.init_tensor(np.array([1, 2.0]), np.array([0, 0.5, 0.7, 1]))
    both = skfem.MeshTri1(np.hstack([a.p, b.p]), np.hstack([a.t, b.t + a.nvertices]))
    with pytest.raises(es.InputError, match=r"touch at x = 1, y = 0\.75, but their nodes do not match"):
        es.Problem(both.with_subdomains({"a": lambda p: p[0] < 1, "b": lambda p: p[0] > 1}), contacts=joint(1))


def test_no_resistance_is_no_contact_and_removing_one_closes_the_cut():
    mesh = es.grid([4, 3], [2, 1], regions=HALVES, boundaries={"foot": "y < 0.01 and x < 1"})
    plain = es.Problem(mesh, T=0.3, source="x*y", boundaries={"foot": es.Boundary(value="1 + x")})
    cut, expected = plain.replace(contacts=joint("r"), parameters={"r": 0}), es.forward(plain)
    assert es.forward(cut).at(expected.points) == pytest.approx(expected.values, abs=1e-10)
    assert (es.forward(cut.replace(contacts={})) - expected).norm() < 1e-12


def test_the_whole_boundary_leaves_out_a_contact_that_ends_inside_the_body():
    regions = {"a": "x < 1 and y < 0.5", "b": "x > 1 and y < 0.5"}
    sides = {"all": es.Boundary(flux=1)}
    problem = es.Problem(es.grid([4, 4], [2, 1], regions=regions), T=1, c=1, source=0, boundaries=sides, degree=1)
    cut = problem.replace(contacts=joint(1))
    assert len(cut.domain.points) == 25 + 2
    basis = es.eigenbasis(cut, 1)
    assert (basis.M @ es.forward(cut).values).sum() == pytest.approx(6 * (1 - np.exp(-1)))


def test_a_field_keeps_its_jump_on_another_mesh():
    problem = es.Problem(es.grid([4, 2], [2, 1], regions=HALVES), T=0.1, source="x", contacts=joint(3))
    u = es.forward(problem.replace(initial={"a": 1, "b": 0}))
    finer = problem.replace(initial=u).replace(domain=es.grid([8, 4], [2, 1], regions=HALVES))
    start = es.trajectory(finer, [0, 0.1])[0]
    assert start.at([[0.9999, 0.3], [1.0001, 0.3]]) == pytest.approx(u.at([[0.9999, 0.3], [1.0001, 0.3]]), abs=1e-6)


THIRDS = {"a": "x < 1", "b": "x > 2", "most": "x < 2", "middle": "1 < x < 2"}
PLATE = {"boundary": "left", "capacity": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contacts": joint(1)}, "'a' and 'b' do not touch.* 1 apart"),
        ({"contacts": {"c": {"between": ["a", "most"], "resistance": 1}}}, "overlap in 2 cell"),
        (
            {"contacts": {name: {"between": [name, "b"], "resistance": 1} for name in ("middle", "most")}},
            "covers facets of the contact between 'middle' and 'b'",
        ),
        ({"lumps": {"p": PLATE}, "boundaries": {"all": es.Boundary(value=0)}}, "lumps.p lies on boundary.all"),
        ({"lumps": {"p": PLATE}, "boundaries": {"top": es.Boundary(value=0)}}, "touches boundary.top.*a resistance"),
        ({"lumps": {"p": PLATE | {"resistance": "r"}}}, "resistance = 'r' must be 0 or more, not -2"),
        (
            {
                "contacts": {"c": {"between": ["a", "middle"], "resistance": 1}},
                "loads": {"wire": {"point": [1, 0.3], "total": 1}},
            },
            "lies on the contact between 'a' and 'middle'",
        ),
    ],
)
def test_a_rig_that_cannot_be_is_refused(changes, message):
    problem = es.Problem(es.grid([3, 1], [3, 1], regions=THIRDS), T=1, source=1, parameters={"r": -2})
    with pytest.raises(es.InputError, match=message):
        es.forward(problem.replace(**changes))
