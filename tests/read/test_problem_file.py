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
        ("[time]", "[signals]\nb = 1\nb = 2\n[time]", "not valid TOML.*A name is used twice"),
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


EXPERIMENT = """
[mesh]
cells = [2, 2]
refine = 1
axisymmetric = true
[mesh.regions]
coil = "x > 0.25 and 0.25 < y < 0.75"
[mesh.boundaries]
spot = "y > 0.999 and x < 0.25"
[parameters]
k0 = { value = 13.5, std = 0.7, min = 5, max = 30 }
[signals]
air = { file = "log.csv", column = "air" }
lamp = { file = "log.csv", column = "lamp", hold = true }
fan = { rows = [[0, 1], [5, 2], [20, 2]], hold = true }
duty = "t % 6 < 3"
[equation]
k = "k0"
c = 1
ambient = "air"
initial = "steady"
[boundary.spot]
flux = "lamp"
[boundary.bottom]
value = "20 + 4*x*sin(t)"
[loads]
heater = { region = "coil", total = "50*duty*fan" }
well = { point = [0, 0.2], total = { file = "rate.csv" } }
[time]
T = 20
[unknown.parts]
face = { boundary = "right", beta = "unknown" }
pump = { region = "coil", beta = { file = "rate.csv" } }
"""
LOG = "time,air,lamp\n" + "".join(f"2024-05-01 12:00:{5 * n:02},{20 + n**2},{n % 2}\n" for n in range(5))


@pytest.fixture
def logged(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "rate.csv").write_text("t,rate\n0,-1\n20,-3\n")
    return tmp_path / "log.csv"


def test_an_experiment_in_a_file_is_the_one_in_python(read, logged):
    n = np.arange(5)
    same = es.Problem(
        es.grid(
            [4, 4],
            regions={"coil": lambda x, y: (x > 0.25) & (abs(y - 0.5) < 0.25)},
            boundaries={"spot": "y - x > 0.8"},
        ),
        axisymmetric=True,
        T=20,
        k=13.5,
        c=1,
        signals={"air": np.column_stack([5 * n, 20 + n**2])},
        ambient="air",
        initial="steady",
        boundaries={"bottom": es.Boundary(value="20 + 4*x*sin(t)")},
        loads={
            "lamp": {"boundary": "spot", "amplitude": "t % 10 > 5"},
            "heater": {"region": "coil", "total": "50*(t % 6 < 3)*(1 + (t >= 5))"},
            "well": {"point": [0, 0.2], "total": "-1 - t/10"},
        },
    )
    u = es.forward(read(EXPERIMENT))
    np.testing.assert_allclose(u.values, es.forward(same).at(u.points), atol=1e-9, rtol=0)


def test_a_signal_follows_the_datas_clock(read, logged, tmp_path):
    (tmp_path / "places.csv").write_text("channel,x,y\nair,0.5,0.5\nlamp,,\n")
    with pytest.warns(es.EigsourceWarning, match="before --time-zero"):
        data = es.read_data(logged, places=tmp_path / "places.csv", time_zero="2024-05-01 12:00:10")
    problem = read(EXPERIMENT)._on_clock(data._origin).replace(T=10)
    assert problem.signals["air"]({"t": 0.0}) == 24 and problem.signals["lamp"]({"t": 9.0}) == 1
    assert problem._on_clock(data._origin) is problem


def test_in_python_a_loggers_column_must_be_a_signal_too(logged):
    rod, air = es.Problem(es.grid(2), T=20, source=1), es.read_signal(logged, "air")
    np.testing.assert_allclose(es.forward(rod.replace(signals={"air": air}, beta="air")), 510)
    with pytest.raises(es.InputError, match="beta: a logger's column must be a signal"):
        rod.replace(beta=air)


def test_a_pause_of_the_logger_is_named(read, logged):
    logged.write_text("t,air,lamp\n" + "".join(f"{t},20,1\n" for t in [*range(6), *range(14, 21)]))
    with pytest.warns(es.EigsourceWarning, match="signals.air has 1 gap.*straight line: t = 5 to 14"):
        es.forward(read(EXPERIMENT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('column = "air"', 'column = "aire"', "signals.air: .*log.csv.*'air'"),
        ('column = "air"', 'colum = "air"', "signals.air: unknown key 'colum'. Did you mean 'column'"),
        ('{ file = "log.csv", column = "air" }', '"log.csv"', "signals.air: write a column of a file as"),
        ('total = { file = "rate.csv" }', 'total = { file = "log.csv", column = "air" }', r"under \[signals\]"),
        ('ambient = "air"', 'ambient = { file = "log.csv", column = "air" }', "name them under signals"),
        ("duty =", "k0 =", "'k0' is used twice"),
        ("x < 0.25", "x < k0", "mesh.boundaries.spot = .* unknown name 'k0'"),
        ("[loads]", "[load]", "Did you mean 'loads'"),
    ],
)
def test_mistakes_in_an_experiment_name_their_place(read, logged, old, new, message):
    with pytest.raises(es.InputError, match=f"problem.toml: .*{message}"):
        read(EXPERIMENT.replace(old, new))
