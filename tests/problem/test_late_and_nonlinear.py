"""A logger that starts a moment late, and formulas that use u."""

import numpy as np
import pytest

import eigsource as es


def heated(folder, start, **options):
    """By a power of 2 + t from `start` on."""
    (folder / "log.csv").write_text("t,power\n" + "".join(f"{t},{2 + t}\n" for t in np.arange(start, 101.0)))
    signals = {"power": es.read_signal(folder / "log.csv", "power", time_zero=0)}
    return es.Problem(es.grid([2]), T=50, signals=signals, loads={"a": {"formula": 1, "total": "power"}}, **options)


@pytest.mark.parametrize(("tau", "more"), [(None, 0), (1, 48 / 2)])
def test_a_signal_that_begins_a_moment_late_is_held_back(tmp_path, tau, more):
    with pytest.warns(es.EigsourceWarning, match="signals.power begins at t = 2, so its first value, 4, is held back"):
        u = es.forward(heated(tmp_path, 2, tau=tau))
    assert u.values == pytest.approx(4 * 2 + 2 * 48 + (50**2 - 2**2) / 2 + more)


def test_a_signal_that_begins_long_after_the_start_is_refused(tmp_path):
    with pytest.raises(es.InputError, match="must cover 0 to T"):
        es.forward(heated(tmp_path, 8))


@pytest.mark.parametrize("changes", [{"k": "1 + u"}, {"boundaries": {"left": es.Boundary(flux="-5.67e-8 * u^4")}}])
def test_a_formula_with_u_is_told_what_stays_out(changes):
    with pytest.raises(es.InputError, match=r"cannot use u. Radiation, k\(u\) and advection stay out"):
        es.Problem(es.grid([2]), **changes)
