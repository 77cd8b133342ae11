from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigsource._kernels import jit
from eigsource._kernels.maxnorm import NodeGroups, max_abs
from eigsource._kernels.stepping import final_response, stepped_response


@pytest.mark.parametrize("crank", [False, True])
@pytest.mark.parametrize("steps", [1, 2, 7, 64, 101])
def test_responses_against_exact_fractions(crank, steps):
    lam, tau, theta = np.array([0, 1e-12, 1e-3, 3, 15.9, 16, 16.1, 1e3, 1e7]), 0.125, Fraction(1, 2 if crank else 1)
    decay, hold = [], []
    for value in map(Fraction, lam):
        factor = (1 - (1 - theta) * value / 8) / (1 + theta * value / 8)
        decay.append(float(factor**steps))
        hold.append(float((1 - factor**steps) / value) if value else steps * tau)
    closed = final_response(lam[None], np.array([tau]), np.array([steps]), crank)
    np.testing.assert_allclose(np.squeeze(closed), [decay, hold], rtol=1e-12, atol=1e-300)
    stepped = stepped_response(lam, tau, crank, np.ones(steps), np.eye(steps + 1)[-1])
    np.testing.assert_allclose(stepped[:3], [decay, hold, hold], rtol=1e-9, atol=1e-15)


def test_a_trillion_steps_are_one_power():
    lam = np.array([0.0, 1.0, 30.0])
    decay, _ = final_response(lam[None], np.array([1e-12]), np.array([1e12]), False)
    np.testing.assert_allclose(decay[0], np.exp(-lam), rtol=1e-9)


@pytest.mark.parametrize("steps", [999, 10**6 + 1, 10**12 - 1])
def test_squaring_loses_no_digits_over_many_steps(steps):
    lam = np.geomspace(1e-14, 300, 77)
    decay, hold = final_response(lam[None], np.array([1 / steps]), np.array([steps]), False)
    exponent = -steps * np.log1p(lam / steps)
    np.testing.assert_allclose(decay[0], np.exp(exponent), rtol=1e-12)
    np.testing.assert_allclose(hold[0], -np.expm1(exponent) / lam, rtol=1e-14)


@given(st.integers(1, 30), st.integers(1, 700), st.booleans(), st.integers(0, 99))
def test_pruning_finds_the_true_maximum(count, nodes, smooth, seed):
    rng = np.random.default_rng(seed)
    modes = np.cos(np.outer(np.arange(count), rng.random(nodes) * np.pi)) if smooth else rng.normal(size=(count, nodes))
    rows = rng.standard_normal((20, count)) * rng.random((20, 1)) ** np.arange(count)
    rows[0] = 0
    expected = np.abs(rows @ modes).max(axis=1)
    np.testing.assert_allclose(NodeGroups(modes).max_abs(rows, 1e-14), expected, atol=1e-12)
    np.testing.assert_allclose(max_abs(rows, modes), expected, atol=1e-12)


def test_a_diverged_row_is_not_reported_as_small():
    assert not np.isfinite(NodeGroups(np.ones((2, 50))).max_abs(np.array([[np.inf, 1], [np.nan, 1]]), 0)).any()


@pytest.mark.parametrize("failure", ["no folder", "full disk"])
def test_kernels_run_without_their_cache(monkeypatch, failure):
    from numba.core import caching

    def refuse(*_):
        raise RuntimeError("no locator available") if failure == "no folder" else OSError("no space left")

    monkeypatch.setattr(caching.Cache, "__init__" if failure == "no folder" else "save_overload", refuse)

    @jit.kernel
    def double(values):
        values[0] *= 2

    values = np.ones(1)
    double(values)
    assert values[0] == 2
