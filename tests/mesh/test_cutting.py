"""Quadrilaterals, hexahedra, wedges and pyramids become simplices that fit together."""

import itertools

import numpy as np
import pytest
import skfem
from mesh_sizes import boundaries, box_of, regions, size

import eigsource as es
from eigsource._fem.space import space_for
from eigsource._mesh.cell_types import SHAPES, Block
from eigsource._mesh.cells import assemble_mesh
from eigsource._mesh.mesh import facets_of

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1.0]])
FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])
SYMMETRIES = [
    [CUBE.tolist().index(corner) for corner in np.abs(CUBE[:, axes] - flips).tolist()]
    for axes in itertools.permutations(range(3))
    for flips in itertools.product((0, 1), repeat=3)
]


def mixed_cube(seed, n=3):
    """The unit cube with shaken inner points in random order. A column is of wedges, or of hexahedra and pyramids."""
    rng = np.random.default_rng(seed)
    lattice = np.array(list(itertools.product(range(n + 1), repeat=3)), float)
    inner = ((lattice > 0) & (lattice < n)).all(axis=1, keepdims=True)
    points = list((lattice + inner * rng.uniform(-0.2, 0.2, lattice.shape)) / n)
    cells, skin = [], []
    for i, j, k in itertools.product(range(n), repeat=3):
        box = ((CUBE + np.array([i, j, k])) @ [(n + 1) ** 2, n + 1, 1]).astype(int)
        skin += [box[face] for face in FACES if np.isin(lattice[box[face]].mean(axis=0), [0, n]).any()]
        if (i + j) % 3 == 0:
            cells += [("wedge", box[[0, 1, 2, 4, 5, 6]]), ("wedge", box[[6, 4, 7, 2, 0, 3]])]
        elif rng.random() < 0.3:
            points.append(np.mean([points[corner] for corner in box], axis=0))
            cells += [("pyramid", [*np.roll(box[face], rng.integers(4)), len(points) - 1]) for face in FACES]
        else:
            cells.append(("hexahedron", box[SYMMETRIES[rng.integers(48)]]))
    new = rng.permutation(len(points))
    blocks = [Block(shape, new[np.array([nodes])], {shape: np.array([0])}) for shape, nodes in cells]
    skin = np.array([np.roll(face[:: rng.choice([1, -1])], rng.integers(4)) for face in skin])
    blocks.append(Block("quad", new[skin], {"skin": np.arange(len(skin))}))
    return np.array(points)[np.argsort(new)], blocks


def quadratic(points, blocks, full, bend=lambda points: points):
    """The same cells with nodes on their edges and, if `full`, in their faces and bodies."""
    points, numbers, result = list(points), {}, []
    for block in blocks:
        shape = SHAPES[block.shape]
        between = shape.between[: shape.sizes[-1 if full else 1] - shape.corners]
        rows = []
        for cell in block.nodes:
            keys = [tuple(sorted(cell[list(corners)])) for corners in between]
            for key in (key for key in keys if key not in numbers):
                numbers[key] = len(points)
                points.append(np.mean([points[corner] for corner in key], axis=0))
            rows.append([*cell, *(numbers[key] for key in keys)])
        result.append(Block(block.shape, np.array(rows), block.parts))
    return bend(np.array(points)), result


def outer_size(mesh):
    facets, shared = np.unique(facets_of(mesh.cells), axis=0, return_counts=True)
    return size(mesh, facets[shared == 1])


def patch_error(mesh, degree):
    """A linear function on the named skin is the steady state inside, unless some face is not shared."""
    problem = es.Problem(mesh, T=1e4, tau=1, source=0, degree=degree, boundaries={"skin": es.Boundary(value="x+2*y-z")})
    u = es.forward(problem)
    return np.abs(u.values - u.points @ [1, 2, -1]).max()


@pytest.mark.parametrize("seed", range(6))
def test_patch_of_mixed_solids(seed):
    mesh = assemble_mesh(*mixed_cube(seed), {})
    assert size(mesh) == pytest.approx(1) and outer_size(mesh) == pytest.approx(6)
    assert boundaries(mesh) == {"skin": 6}
    assert len(mesh.regions) == 3 and sum(regions(mesh).values()) == pytest.approx(1, abs=1e-5)
    assert patch_error(mesh, 1) < 1e-9


@pytest.mark.parametrize("full", [False, True])
def test_patch_of_curved_solids(full):
    def bend(points):  # a shear that keeps volumes
        return points + np.outer(points[:, 0] ** 2, [0, 0.3, 0.2])

    mesh = assemble_mesh(*quadratic(*mixed_cube(1), full, bend), {})
    assert mesh.midpoints is not None
    assert space_for(mesh, 2).mass.sum() == pytest.approx(1, rel=1e-10)
    assert patch_error(mesh, 2) < 1e-9


@pytest.mark.parametrize("full", [False, True])
def test_straight_quadratic_solids_are_not_curved(full):
    assert assemble_mesh(*quadratic(*mixed_cube(2), full), {}).midpoints is None


def test_quadrilaterals_of_eight_nodes():
    corners = np.array([[0, 0], [2, 0], [1, 1], [0, 1.0]])
    points, blocks = quadratic(corners, [Block("quad", np.array([[0, 1, 2, 3]]))], False)
    assert assemble_mesh(points, blocks, {}).midpoints is None
    points[4, 1] -= 0.3  # a parabola adds two thirds of its base times its height
    assert space_for(assemble_mesh(points, blocks, {}), 2).mass.sum() == pytest.approx(1.5 + 0.4)


@pytest.mark.parametrize("symmetry", SYMMETRIES[::5])
def test_a_face_follows_the_triangles_that_meet_it(symmetry):
    """Tetrahedra on all six faces, with no pyramids between, in ways that no corner of the cube can serve."""
    tips = 2 * CUBE[FACES].mean(axis=1) - 0.5
    faces = np.array(symmetry)[FACES]
    tip = [8 + [set(face) for face in FACES.tolist()].index(set(face)) for face in faces.tolist()]
    tetrahedra = [[*face[half], tip[i]] for i, face in enumerate(faces) for half in ([0, 1, 2], [0, 2, 3])]
    blocks = [Block("hexahedron", np.arange(8)[None]), Block("tetra", np.array(tetrahedra))]
    mesh = assemble_mesh(np.vstack([CUBE, tips]), blocks, {})
    assert size(mesh) == pytest.approx(2) and outer_size(mesh) == pytest.approx(6 * np.sqrt(2))


@pytest.mark.parametrize("symmetry", SYMMETRIES[::7])
def test_a_corner_of_180_degrees(symmetry):
    for turn in range(4):
        base = np.roll([[0, 0], [1, -1], [1, 1], [-1, 1]], turn, axis=0) @ np.linalg.matrix_power(
            [[0, 1], [-1, 0]], turn
        )
        points = np.column_stack([np.tile(base, (2, 1)), CUBE[:, 2]])
        mesh = assemble_mesh(points, [Block("hexahedron", np.array([symmetry]))], {})
        assert size(mesh) == pytest.approx(2) and outer_size(mesh) == pytest.approx(8 + 2 * np.sqrt(2))


def test_a_thin_warped_layer():
    points = CUBE * [1, 1, 1e-3] + np.outer(CUBE[:, 0] * CUBE[:, 1], [0, 0, 0.1])
    for symmetry in SYMMETRIES:
        assert size(assemble_mesh(points, [Block("hexahedron", np.array([symmetry]))], {})) == pytest.approx(1e-3)


def test_collapsed_cells():
    halves = Block("hexahedron", np.array([[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]))
    mesh = assemble_mesh(CUBE, [halves, Block("quad", np.array([[0, 1, 2, 2]]), {"half": np.array([0])})], {})
    assert size(mesh) == pytest.approx(1) and outer_size(mesh) == pytest.approx(6)
    assert boundaries(mesh) == {"half": 0.5}
    assert size(assemble_mesh(CUBE, [Block("quad", np.array([[0, 1, 2, 2], [0, 0, 2, 3]]))], {})) == pytest.approx(1)


def test_three_corners_of_a_face_do_not_name_half_of_it():
    for x, y in itertools.product((0, 1), repeat=2):
        walls = np.flatnonzero((CUBE[:, 0] == x) | (CUBE[:, 1] == y))
        mesh = assemble_mesh(CUBE, [Block("hexahedron", np.arange(8)[None])], {"walls": walls})
        assert boundaries(mesh) == {"walls": 2}


def test_a_twisted_solid_is_refused():
    with pytest.raises(es.InputError, match=r"x = 0\.5, y = 0\.5, z = 0\.5 is degenerate or too twisted"):
        assemble_mesh(CUBE, [Block("hexahedron", np.array([[0, 1, 2, 3, 6, 7, 4, 5]]))], {})


@pytest.mark.parametrize("order", [1, 2])
def test_hexahedra_of_scikit_fem(order):
    mesh = skfem.MeshHex.init_tensor([0, 1, 3], [0, 1, 2], [0, 0.5, 1])
    mesh = skfem.MeshHex2.from_mesh(mesh) if order == 2 else mesh
    walls = {f"{axis}{end}": (axis, end) for axis, last in enumerate([3, 2, 1]) for end in (0, last)}
    mesh = mesh.with_boundaries({name: lambda x, w=wall: x[w[0]] == w[1] for name, wall in walls.items()})
    converted = es.Problem(mesh.with_subdomains({"near": lambda x: x[0] < 1}), T=1, tau=1).domain
    assert converted.midpoints is None and regions(converted) == {"near": 2}
    assert boundaries(converted) == {"00": 2, "03": 2, "10": 3, "12": 3, "20": 6, "21": 6}
    assert box_of(converted, converted.boundaries["12"]) == ([0, 2, 0], [3, 2, 1])


def test_wedges_of_scikit_fem():
    mesh = skfem.MeshTri().refined(1) * skfem.MeshLine(np.array([0, 1, 2.0]))
    converted = es.Problem(mesh, T=1, tau=1).domain
    assert size(converted) == pytest.approx(2) and outer_size(converted) == pytest.approx(10)
