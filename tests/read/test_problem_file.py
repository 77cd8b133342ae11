import numpy as np
import pytest

import eigsource as es

# Format 1, with every key. Files like this must open in every later release.
EVERY_KEY = """
format = 1
[mesh]
cells = [2, 3]
size = [1, 2]
refine = 1
degree = 1
[parameters]
a = 2
[equation]
k = "1 + a*x"
c = 2.0
initial = "1 + x*y/2"
beta = { file = "beta.csv" }
source = "x^a"
[boundary.left]
mu = 3.0
ambient = 0.5
flux = "y"
[boundary.top]
value = 1
[time]
T = 0.2
tau = 2e-2
[observation]
weight = [[0, 0], [0.2, 1]]
[synthetic]
scheme = "crank-nicolson"
tau = 1e-2
"""


@pytest.fixture
def read(tmp_path):
    def call(text, encoding="utf-8"):
        (tmp_path / "beta.csv").write_text("Power;Time [s]\n1;0\n1,2;0,2\n")
        (tmp_path / "problem.toml").write_text(text, encoding)
        return es.read_problem(tmp_path / "problem.toml")

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_key_of_format_1(read, encoding):
    sides = {"left": es.Boundary(mu=3, ambient=0.5, flux="y"), "top": es.Boundary(value=1)}
    same = es.Problem(es.grid([4, 6], [1, 2]), T=0.2, tau=0.02, k="1 + 2*x", c=2, boundaries=sides, degree=1).replace(
        initial="1 + x*y/2",
        beta="1 + t",
        source="x*x",
        weight="t",
        synthetic_scheme="crank-nicolson",
        synthetic_tau=0.01,
    )
    u = es.forward(read(EVERY_KEY, encoding))
    np.testing.assert_allclose(u.values, es.forward(same).at(u.points), atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("initial", "intial", "equation: unknown key 'intial'. Did you mean 'initial'"),
        ("[equation]", "[equations]", "Did you mean 'equation'"),
        ("ambient", "ambiant", "boundary.left: unknown key 'ambiant'. Did you mean 'ambient'"),
        ("T = ", "t = ", "Did you mean 'T'"),
        ("c = 2.0", "weight = 1", r"equation.weight is in the wrong place. Put it under \[observation\]"),
        ("tau = 2e-2", "tau = 0", "time.tau must be positive"),
        ("T = 0.2", "T = nan", "time.T must be a finite number, not nan"),
        ("c = 2.0", "c = true", "equation.c must be a finite number"),
        ('"x^a"', "x^a", "not valid TOML.*line 15"),
        ("format = 1", "format = 2", "format 2"),
        ("size = [1, 2]", 'file = "a.msh"', "either file"),
        ("size = [1, 2]", "size = [1]", "same number of entries"),
        ("cells = [2, 3]", "cells = [2.5, 3]", "whole number"),
        ("refine = 1", "refine = 15", "exceed the limit"),
        ('{ file = "beta.csv" }', '"beta.csv"', "equation.beta: write samples as"),
        ("beta.csv", "gone.csv", "gone.csv: there is no such file"),
        ("crank-nicolson", "crank-nicholson", "Did you mean 'crank-nicolson'"),
        ("[boundary.top]\nvalue", "[boundary]\ntop", "boundary.top must be a table"),
    ],
)
def test_mistakes_name_their_place(read, old, new, message):
    with pytest.raises(es.InputError, match=f"problem.toml: .*{message}"):
        read(EVERY_KEY.replace(old, new))
