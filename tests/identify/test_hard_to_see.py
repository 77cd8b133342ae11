"""What a prior would hide: fast cycles, a part that a signal can mimic, a mode that beta cancels. All closed forms."""

import numpy as np
import pytest
from helpers import as_records

import eigsource as es

LOSS, LOAD = 0.1, {"formula": "1", "beta": "unknown"}
BODY = es.Problem(es.grid(4), c=LOSS, parts={"q": LOAD})


def swinging(count, noise, period, swing, seed=0):
    """A uniform body, heated by 1 + swing sin(ωt). The period is in readings."""
    t, w = 0.01 * np.arange(1, count + 1), 200 * np.pi / period
    u = -np.expm1(-LOSS * t) / LOSS + swing * ((np.exp(1j * w * t) - np.exp(-LOSS * t)) / (LOSS + 1j * w)).imag
    u += noise * np.random.default_rng(seed).standard_normal(count)
    return as_records([[0.5]], t, u), lambda times: 1 + swing * np.sin(w * times)


@pytest.mark.parametrize(
    ("count", "noise", "period", "swing"),
    [(400, 1e-4, 4, 1), (300, 1e-4, 2.7, 0.5), (1000, 5e-3, 10, 0.3), (3000, 5e-3, 17.3, 0.1)],
)
def test_a_cycle_is_followed_however_fast_or_faint(count, noise, period, swing):
    data, truth = swinging(count, noise, period, swing)
    result = es.identify(BODY, data)
    error = result.signals["q"] - truth(result.signals["t"])
    assert np.sqrt(np.mean(error**2)) < 0.1 * swing and result.noise == pytest.approx(noise, rel=0.1)
    assert f"q has a steady cycle of period {period / 100:.2g}"[:-1] in str(result)


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
@pytest.mark.parametrize("options", [{"nonnegative": True}, {"penalty": "tv"}], ids=str)
def test_a_cycle_that_is_not_fitted_lies_in_the_band(options):
    data, _ = swinging(400, 1e-4, 4.3, 0.8)
    result = es.identify(BODY, data, **options)
    assert result.signals["q_std"].median() == pytest.approx(0.8 / np.sqrt(2), rel=0.1)
    assert "only its band holds" in str(result)


def test_noise_is_no_cycle():
    assert not any("cycle" in str(es.identify(BODY, swinging(300, 1e-3, 4, 0, seed)[0])) for seed in range(5))


def test_a_cycle_goes_to_its_own_signal():
    """The two parts are modes of the rod, and only the second swings."""
    t, x, w, rate = 0.01 * np.arange(1, 401), np.array([0.1, 0.7]), 170.0, LOSS + np.pi**2
    wave = ((np.exp(1j * w * t) - np.exp(-rate * t)) / (rate + 1j * w)).imag
    u = -np.expm1(-LOSS * t)[:, None] / LOSS + np.outer(wave, np.cos(np.pi * x))
    problem = es.Problem(es.grid(12), c=LOSS, parts={"q": LOAD, "tilt": {"formula": "cos(pi*x)", "beta": "unknown"}})
    table = es.identify(problem, as_records(x[:, None], t, np.random.default_rng(0).normal(u, 1e-4))).signals
    assert np.abs(table["q"] - 1).max() < 0.02
    assert np.abs(table["tilt_amplitude"] - np.sin(w * table["t"])).max() < 0.02


@pytest.mark.parametrize(("beta", "penalty"), [("1", "h2"), ("t", "h2"), ("1", "tv")])
def test_a_part_that_a_signal_can_mimic_has_a_wide_bar(beta, penalty):
    """Its amplitude is 3, and the signal has 20 times its course."""
    t = 0.02 * np.arange(1, 101)
    u = 23 * (t if beta == "1" else t**2 / 2) + 0.1 * (1 - np.cos(3 * t))
    data = as_records([[0.1], [0.8]], t, np.random.default_rng(0).normal(np.column_stack([u, u]), 1e-3))
    problem = es.Problem(es.grid(4), parts={"load": LOAD, "heater": {"formula": "1", "beta": beta}})
    result = es.identify(problem, data, penalty=penalty)
    heater = result.parts["heater"]
    assert abs(heater["total"] - 3) < heater["total_std"] and "the same readings as heater" in str(result)
    assert result.signals["load_std"].median() > 20


@pytest.mark.parametrize("mode", [1, 2])
def test_a_mode_that_beta_cancels_is_named(mode):
    def level(rate):
        return -np.expm1(-0.3 * rate) / rate

    def ramp(rate):
        return (0.3 - level(rate)) / rate

    x, rate = np.linspace(0.01, 0.99, 60), 1 + (mode * np.pi) ** 2
    slope = level(rate) / ramp(rate)
    data = es.Measurements(x[:, None], np.random.default_rng(0).normal(level(1) - slope * ramp(1), 1e-4, 60))
    problem = es.Problem(es.grid(20), T=0.3, c=1, beta=f"1 - {slope}*t")
    with pytest.warns(es.EigsourceWarning, match=f"all but hides mode {mode + 1} of"):
        es.identify(problem, data)
    assert not es.identify(problem.replace(beta="1 - 5*t"), data).warnings
