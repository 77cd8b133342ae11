import pandas as pd
import pytest

import eigsource as es
from eigsource._exact import modal_solve


def test_all_four_theorems_hold(cli):
    status, out, _ = cli("verify", "--cells", 11, "--T", "0.05,0.2", "--c", "1,20", "--out", "rates.csv")
    assert status == 0 and out.count(": holds for") == 4
    rates = pd.read_csv("rates.csv").dropna(subset="rate")
    assert set(rates["theorem"]) == {1, 2, 3, 4} and (rates["rate"] <= rates["rho_bar"] * (1 + 1e-7)).all()


def test_an_iteration_that_contracts_too_slowly_is_caught(cli, monkeypatch):
    def sluggish(derivative, decay, slope, *rest, iterate=modal_solve.iterate):
        return iterate(derivative, decay, slope * 1.001, *rest)

    monkeypatch.setattr(modal_solve, "iterate", sluggish)
    status, out, _ = cli("verify", "--cells", 6)
    first, second = out.splitlines()[:2]
    assert status == 1 and "holds" in first and "BROKEN" in second


def test_a_theorem_is_not_claimed_outside_its_assumptions(cli):
    runs = es.verify(es.model_problem(4).replace(beta="2 - 10*t"))
    assert set(runs[runs["theorem"] == 4]["verdict"]) == {"not applicable"}
    assert cli("verify", "--cells", 4, "--c", 0)[1].count("not applicable") == 4
    assert "not tested" in cli("verify", "--cells", 4, "--c", 1000)[1]


def test_only_a_weight_that_the_user_gave_is_warned_of():
    problem = es.model_problem(4)
    assert (es.verify(problem, T=0.02, tau=0.01)["verdict"] != "broken").all()
    with pytest.warns(es.EigsourceWarning, match="1 of 3 cases, observation.weight has a pulse too narrow"):
        es.verify(problem.replace(weight="t/T"), T=0.02, tau=0.01)
