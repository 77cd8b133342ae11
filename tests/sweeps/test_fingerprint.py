"""The hashes are from the manifests of the first release. They must never be made again: they stand for its stores."""

import shutil

import pytest
from helpers import ROOT

import eigsource as es
from eigsource._sweeps.plan.request import make_plan
from eigsource._sweeps.store.fingerprint import problem_fingerprint, released_fingerprint

HEATED = es.Boundary(flux=1)


def plan(file, refine=0, **fields):
    mesh = es.read_mesh(ROOT / "tests" / "read" / "meshes" / file, refine)
    problem = es.Problem(mesh, T=0.1, tau=0.02, c=1, source="1+x", degree=1, **fields)
    return make_plan(problem, {"c": [1, 10]}, {}, iterations=2, history=True, max_norm=True, basis="auto")


@pytest.mark.parametrize(
    ("file", "fields", "released"),
    [
        ("nastran_property_ids/mesh.bdf", {}, "5c1962ecc5587f439a6d31ab12ed57ff"),
        ("abaqus_surface/mesh.inp", {}, "0ec407f45004d0a770290e66506b05ae"),
        ("xdmf_h5/mesh.xdmf", {}, "2086e9680c365493ab4e1d496bf67ef1"),
        (
            "med/mesh.med",
            {"refine": 1, "k": {"-4": 1, "-5": 3}, "boundaries": {"-1": HEATED}},
            "1bf991fdc7875439659e016c89b32fc6",
        ),
        ("gmsh41_unnamed_overlap/mesh.msh", {"boundaries": {"heated": HEATED}}, "8c3a2dbf78070118f3de9dff2b3a35e1"),
    ],
)
def test_names_that_the_problem_does_not_use_may_have_changed(file, fields, released):
    same = plan(file, **fields)
    assert released_fingerprint(same) == released != problem_fingerprint(same)
    assert released_fingerprint(plan(file, initial=1, **fields)) != released


@pytest.mark.parametrize(
    ("file", "fields"),
    [
        ("gmsh41_unnamed_overlap/mesh.msh", {"boundaries": {"3": HEATED}}),
        ("gmsh41_signed_group/mesh.msh", {"boundaries": {"wall": HEATED}}),
        ("abaqus_elset_wrong_block/mesh.inp", {"k": {"steel": 1, "copper": 2}}),
        ("nastran_property_ids/mesh.bdf", {"k": {"11": 1, "12": 2}}),
        ("exodus/mesh.e", {"boundaries": {"heated": HEATED}}),
    ],
)
def test_no_released_store_stands_for_a_name_that_was_read_wrongly_or_not_at_all(file, fields):
    assert released_fingerprint(plan(file, **fields)) is None


def test_a_released_store_resumes_though_its_mesh_now_has_more_names(tmp_path):
    store = shutil.copytree(ROOT / "tests" / "sweeps" / "store_of_a_med_mesh", tmp_path / "store")
    stored = es.read_store(store)
    problem = plan("med/mesh.med", 1, k={"-4": 1, "-5": 3}, boundaries={"-1": HEATED}).problem
    axes = {"c": [1, 10], "iterations": 2, "store": store}
    assert es.sweep(problem, **axes).equals(stored)
    (store / "chunk-000000000.parquet").unlink()
    assert es.sweep(problem, **axes)["eps_2"].tolist() == pytest.approx(stored["eps_2"].tolist(), rel=1e-8)
    with pytest.raises(es.InputError, match="another problem"):
        es.sweep(problem.replace(k={"-4": 3, "-5": 1}), **axes)
