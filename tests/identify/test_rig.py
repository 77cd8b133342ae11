"""Lumps and contacts in the inverse problems: identify, calibrate, sweep and verify."""

import dataclasses

import numpy as np
import pytest

import eigsource as es

HALVES = {"a": "x < 1", "b": "x > 1"}
MESH = es.grid([8, 3], [2, 1], regions=HALVES)
PLACES = np.array([[0.0, 0.2], [0.1, 0.9], [0.7, 0.5], [1.2, 0.3], [1.9, 0.8]])
TIMES = np.linspace(0.025, 1, 40)
RESISTANCES = pytest.mark.parametrize(("skin", "glue"), [(0.3, 0.5), (0, 0)])


def rig(skin=0.3, glue=0.5, mesh=MESH, **more):
    block = {"boundary": "left", "capacity": "store", "resistance": "skin", "loss": 0.2, "ambient": 1, "initial": 2}
    return es.Problem(
        mesh,
        parameters={"skin": skin, "glue": glue, "store": 0.8},
        lumps={"block": block},
        contacts={"joint": {"between": ["a", "b"], "resistance": "glue"}},
        **{"T": 1, "c": 0.5, **more},
    )


def records(problem, noise):
    states = es.trajectory(problem, TIMES).values()
    values = np.ravel([u.at(PLACES) for u in states])
    values += noise * np.random.default_rng(0).standard_normal(len(values))
    return es.Measurements(np.tile(PLACES, (len(TIMES), 1)), values, times=np.repeat(TIMES, len(PLACES)))


@RESISTANCES
@pytest.mark.parametrize("tau", [None, 0.025])
def test_parts_in_a_lump_and_in_the_body(skin, glue, tau):
    loads = {"heater": {"lump": "block", "total": 3}, "chip": {"region": "b", "total": 1.5}}
    data = records(rig(skin, glue, loads=loads, tau=tau), 1e-6)
    result = es.identify(rig(skin, glue, parts={"heater": "block", "chip": "b"}, tau=tau), data)
    assert [part["total"] for part in result.parts.values()] == pytest.approx([3, 1.5], rel=1e-5)
    assert len(result.source.values) == len(result.source.points) == 2 * 9 * 7


@RESISTANCES
@pytest.mark.parametrize("penalty", [None, "tv"])
def test_a_field_from_nodal_data(skin, glue, penalty):
    problem = rig(skin, glue, source="2 + sin(2*x)", initial=np.ones(2 * 9 * 7))
    u = es.forward(problem)
    noisy = u.values + 1e-4 * np.random.default_rng(0).standard_normal(len(u.values))
    result = es.identify(problem, noisy, penalty=penalty, mesh_error=True)
    assert result.eps_2_relative < 0.05
    assert result.total == pytest.approx(4 + (1 - np.cos(4)) / 2, rel=1e-3)
    assert (result.state - u).norm() < 1e-3


def test_written_nodal_data_keep_the_two_sides_of_a_contact_apart(tmp_path):
    problem = rig(source="2 + sin(2*x)", initial="3*x")
    u = es.forward(problem)
    noisy = dataclasses.replace(u, values=u.values + 1e-3 * np.random.default_rng(0).standard_normal(len(u.values)))
    es.save(noisy, tmp_path / "u.csv")
    result = es.identify(problem, es.read_data(tmp_path / "u.csv"), mesh_error=True)
    assert result.total == pytest.approx(es.identify(problem, noisy.values).total, rel=1e-6)
    assert result.total_std < 1e-3
    with pytest.raises(es.InputError, match="lies on the contact"):
        es.identify(problem, es.Measurements(u.points[::-1], u.values[::-1]))


@RESISTANCES
def test_the_signal_of_a_lump(skin, glue):
    data = records(rig(skin, glue, loads={"heater": {"lump": "block", "total": "2 + sin(5*t)"}}), 1e-5)
    result = es.identify(rig(skin, glue, parts={"heater": {"lump": "block", "beta": "unknown"}}), data)
    inner = result.signals.query("0.1 < t < 0.9")
    assert inner["heater"].to_numpy() == pytest.approx(2 + np.sin(5 * inner["t"].to_numpy()), abs=0.02)


def test_calibration_finds_the_rig_and_the_finer_mesh_carries_it():
    data = records(rig(mesh=es.grid([32, 12], [2, 1], regions=HALVES), source="3*y"), 1e-5)
    guess = rig(0.2, 0.8, source="3*y").replace(parameters={"store": 1})
    with pytest.warns(es.EigsourceWarning, match="the mesh is the largest cause of error"):
        result = es.calibrate(guess, data, fit=["skin", "glue", "store"])
    for name, true in {"skin": 0.3, "glue": 0.5, "store": 0.8}.items():
        assert abs(result.parameters[name]["value"] - true) < 3 * result.parameters[name]["std"] < 0.015


@pytest.mark.filterwarnings("ignore:the data reject")
def test_a_fitted_resistance_may_reach_zero():
    guess = rig(source="3*y").replace(parameters={"skin": {"value": 0.1, "min": 0}})
    result = es.calibrate(guess, records(rig(skin=0, source="3*y"), 1e-5), fit="skin")
    assert result.parameters["skin"]["value"] == pytest.approx(0, abs=1e-4)


def test_the_exact_methods_take_a_contact_but_no_lump():
    problem = rig(source="x*y + 1")
    with pytest.raises(es.InputError, match=r"lump.*regularised"):
        es.identify(problem, es.forward(problem), method="direct")
    problem = problem.replace(lumps={})
    assert es.identify(problem, es.forward(problem), method="direct").eps_2_relative < 1e-8


@pytest.mark.parametrize(
    "axes",
    [
        {"c": [0.1, 1, 3]},
        {"parameters": {"skin": np.linspace(0, 0.6, 13)}},
        {"parameters": {"store": np.geomspace(0.5, 1, 13)}},
        {"parameters": {"glue": [0, 0.5, 2]}},
    ],
    ids=["c", "skin", "store", "glue"],
)
def test_a_sweep_gives_what_each_case_gives_alone(axes):
    problem = rig(mesh=es.grid([16, 8], [2, 1], regions=HALVES), source="x*y + 1", T=0.3)
    runs = es.sweep(problem, **axes, iterations=2).query("k == 2")
    assert (runs["status"] == "ok").all()
    for _, row in runs.iloc[[0, len(runs) // 2 + 1]].iterrows():
        alone = problem.replace(c=row["c"], parameters={name: row[name] for name in axes.get("parameters", ())})
        expected = es.sweep(alone, iterations=2, basis="complete").iloc[-1]
        assert row[["eps_2", "rho_bar"]].tolist() == pytest.approx(expected[["eps_2", "rho_bar"]].tolist(), rel=1e-6)


@RESISTANCES
def test_sweeps_with_noise_and_with_data_from_a_finer_mesh(skin, glue):
    problem = rig(skin, glue, source="2 + sin(2*x)")
    assert (es.sweep(problem, noise=1e-5, sensors=[0, 60])["eps_2_relative"] < 0.05).all()
    finer = problem.replace(synthetic_refine=1, synthetic_transfer="ritz")
    coarse, fine = es.sweep(finer, method="direct", refine=[0, 1])["eps_2"]
    assert fine < 0.8 * coarse < 0.3


@RESISTANCES
def test_the_theorems_hold(skin, glue):
    runs = es.verify(rig(skin, glue, source="x*y + 1", tau=0.01), T=[0.1, 0.5], progress=False)
    assert set(runs.query("k > 1 and rate > 0")["verdict"]) == {"holds"}


def test_a_plan_puts_no_sensor_on_a_contact():
    problem = rig(parts={"wire": {"point": [0.999, 0.5]}}, T=0.01)
    (x,) = es.plan(problem, count=1, noise=0.01).places["x"]
    assert 0.9 < x < 1


def test_a_store_knows_its_rig(tmp_path):
    problem = rig(source=1)
    es.sweep(problem, store=tmp_path)
    block, joint = problem.lumps["block"]._replace(loss=3), problem.contacts["joint"]._replace(resistance=2)
    for changes in ({"lumps": {"block": block}}, {"contacts": {"joint": joint}}):
        with pytest.raises(es.InputError, match="another problem"):
            es.sweep(problem.replace(**changes), store=tmp_path)


@RESISTANCES
def test_the_eigenbasis_has_a_row_for_each_lump(skin, glue):
    basis = es.eigenbasis(rig(skin, glue, source=1))
    assert len(basis.points) == len(basis.modes) == 2 * 9 * 7 + 1
    assert basis.modes.T @ basis.A @ basis.modes == pytest.approx(np.diag(basis.eigenvalues), abs=1e-8)
    assert basis.modes @ basis.coefficients(1) == pytest.approx(1)
