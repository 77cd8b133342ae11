import numpy as np
import pytest
import scipy.sparse as sp
import skfem

import eigsource as es
from eigsource._time.timegrid import step_count

SMALL = es.model_problem(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"T": 0}, "time.T must be positive, not 0"),
        ({"tau": -1e-3}, "time.tau must be positive, not -0.001"),
        ({"T": np.nan}, "time.T must be a finite number, not nan"),
        ({"k": 0}, "equation.k must be positive, not 0"),
        ({"k": "x - 0.5"}, r"equation.k must be positive, but is -0\.\d+ at x = "),
        ({"c": -2}, "equation.c must be 0 or more, not -2"),
        ({"k": {"steel": 1}}, "unknown region 'steel'"),
        ({"source": "log(x)"}, "equation.source must be finite, but is -inf at x = 0"),
        ({"source": "1e200*x"}, "equation.source reaches 1e.200"),
        ({"source": None}, "no source"),
        ({"initial": np.ones(5)}, "one value a node"),
        ({"weight": "t - 0.05"}, "observation.weight must be 0 or more, but is -0.05 at t = 0"),
        ({"weight": 0}, "0 at every step"),
        ({"beta": [[0, 1], [0.05, 1]]}, "must cover 0 to T = 0.1"),
        ({"beta": [[0, 1], [0, 2]]}, "must increase"),
        ({"beta": "1 + t", "synthetic_tau": 1e-12}, "above the limit"),
        ({"degree": 3}, "from 1 to 2"),
        ({"parameters": {"x": 1}}, "cannot name a parameter"),
        ({"boundaries": {"lft": es.Boundary()}}, "Did you mean 'left'.*left, right, bottom, top, all"),
        ({"boundaries": {"left": es.Boundary(value=0, mu=1)}}, "excludes"),
        ({"boundaries": {"left": es.Boundary(ambient=1)}}, "without mu"),
        ({"boundaries": {"left": es.Boundary(mu=-1)}}, "mu must be 0 or more, but is -1"),
        ({"boundaries": {"left": es.Boundary(mu=1), "all": es.Boundary(flux=1)}}, "overlap"),
        ({"source": lambda x: x[0]}, r"must take \(x, y\)"),
        ({"source": lambda x, y: x[0]}, "one real number for each"),
        ({"source": lambda x, y: 1 if x > 0 else 0}, "called with arrays"),
        ({"sorce": 1}, "Did you mean 'source'"),
        ({"domain": "plate.msh"}, "read_mesh"),
        ({"domain": skfem.MeshLine1DG.periodic(skfem.MeshLine().refined(2), [0], [1])}, "periodic meshes"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(SMALL.replace(**changes))


@pytest.mark.parametrize(
    ("A", "M", "message"),
    [
        (np.eye(3), np.eye(4), "one size"),
        (np.triu(np.ones((3, 3))), np.eye(3), "A is not symmetric"),
        (np.eye(3), np.diag([1, 0, 1]), "M must be positive definite"),
        (np.diag([1, -1, 1]), np.eye(3), "positive semi-definite"),
        (np.eye(2), [[1, 2], [2, 1]], "M positive definite"),
        (np.full((2, 2), np.nan), np.eye(2), "A holds NaN"),
    ],
)
def test_bad_matrices(A, M, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(es.Problem((sp.csr_array(A), sp.csr_array(M)), T=1, tau=1, source=1))


def test_callables_take_parameters_by_name():
    called = SMALL.replace(source=lambda x, y, gamma: 1 / (1 + np.exp(gamma * (x - y))), beta=lambda t, T: t / T)
    written = SMALL.replace(beta="t/T")
    np.testing.assert_allclose(es.sweep(called, gamma=[2, 5])["eps_2"], es.sweep(written, gamma=[2, 5])["eps_2"])


def test_steps_are_whole_up_to_rounding_and_else_round_up():
    assert step_count(np.array([0.3, 0.07, 0.1, 0.1]), np.array([0.1, 0.01, 0.03, 5])).tolist() == [3, 7, 4, 1]
    row = es.sweep(SMALL, tau=0.03).iloc[0]
    assert (row["tau"], row["tau_used"]) == (0.03, 0.025)


@pytest.mark.parametrize("cells", [[100_000, 100_000], [900, 900], [55, 55, 55], 10**9])
def test_meshes_past_the_limit(cells):
    with pytest.raises(es.InputError, match="exceed the limit"):
        es.Problem(es.grid(cells), T=1, tau=1)


@pytest.mark.parametrize(
    ("changes", "message"), [({}, "needs about 2 GB of memory"), ({"beta": "t", "tau": 1e-9}, "steps, above the limit")]
)
def test_refusals_come_before_assembly(monkeypatch, changes, message):
    monkeypatch.setattr("eigsource._fem.assembly.available_memory", lambda with_own: 1e9)
    monkeypatch.setattr("eigsource._fem.assembly.space_for", None)
    with pytest.raises(es.InputError, match=message):
        es.forward(es.model_problem(280).replace(**changes))
