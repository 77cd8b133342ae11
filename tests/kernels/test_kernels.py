from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymittagleffler import mittag_leffler

from eigsource._kernels import jit
from eigsource._kernels.caputo import caputo_response
from eigsource._kernels.maxnorm import NodeGroups, max_abs, max_abs_of_iterates
from eigsource._kernels.stepping import final_response, stepped_response


@pytest.mark.parametrize("theta", [1.0, 0.75, 0.5])
@pytest.mark.parametrize("steps", [1, 2, 7, 64, 101])
def test_responses_against_exact_fractions(theta, steps):
    lam, tau, theta = np.array([0, 1e-12, 1e-3, 3, 15.9, 16, 16.1, 1e3, 1e7]), 0.125, Fraction(theta)
    decay, hold = [], []
    for value in map(Fraction, lam):
        factor = (1 - (1 - theta) * value / 8) / (1 + theta * value / 8)
        decay.append(float(factor**steps))
        hold.append(float((1 - factor**steps) / value) if value else steps * tau)
    closed = final_response(lam[None], np.array([tau]), np.array([steps]), theta)
    np.testing.assert_allclose(np.squeeze(closed), [decay, hold], rtol=1e-12, atol=1e-300)
    stepped = stepped_response(lam, tau, theta, np.ones(steps), np.eye(steps + 1)[-1])
    np.testing.assert_allclose(stepped[:3], [decay, hold, hold], rtol=1e-9, atol=1e-15)


def test_a_trillion_steps_are_one_power():
    lam = np.array([0.0, 1.0, 30.0])
    decay, _ = final_response(lam[None], np.array([1e-12]), np.array([1e12]), 1.0)
    np.testing.assert_allclose(decay[0], np.exp(-lam), rtol=1e-9)


@pytest.mark.parametrize("steps", [999, 10**6 + 1, 10**12 - 1])
def test_squaring_loses_no_digits_over_many_steps(steps):
    lam = np.geomspace(1e-14, 300, 77)
    decay, hold = final_response(lam[None], np.array([1 / steps]), np.array([steps]), 1.0)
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


def test_the_maxima_of_a_long_run_of_iterates():
    modes = np.random.default_rng(0).standard_normal((30, 500))
    rows = np.linspace(0.5, 1.4, 30) ** np.arange(400)[:, None]  # from 1 to 1e58
    rows[7], rows[-1] = 0.0, np.inf
    found = max_abs_of_iterates(rows, modes)
    np.testing.assert_allclose(found[:-1], np.abs(rows[:-1] @ modes).max(axis=1), rtol=1e-11)
    assert not np.isfinite(found[-1])


@pytest.mark.parametrize("order", [0.01, 0.3, 0.5, 0.9, 0.9999])
def test_the_caputo_response_is_mittag_lefflers_function(order):
    lam, T = np.append(0, np.geomspace(1e-9, 1e9, 200)), 0.3
    decay, hold = caputo_response(lam[None], np.array([T]), np.zeros(1), np.array([order]))[:, 0]
    np.testing.assert_allclose(decay, mittag_leffler(-lam * T**order, order, 1.0).real, rtol=1e-9, atol=0)
    np.testing.assert_allclose(hold, T**order * mittag_leffler(-lam * T**order, order, 1 + order).real, rtol=1e-11)


def test_the_l1_scheme_tends_to_it_at_first_order():
    steps, lam = np.array([1e3, 1e4, 1e5, 0]), np.tile([0.1, 3.0, 1e4], (4, 1))
    response = caputo_response(lam, np.ones(4), steps, np.full(4, 0.4))
    scaled = (response[:, :3] - response[:, 3:]) * steps[:3, None]
    np.testing.assert_allclose(scaled[:, :2], scaled[:, 1:], rtol=0.02)
