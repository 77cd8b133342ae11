import logging
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import eigsource as es
from eigsource._errors import MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._sparse import factor, superlu, supernodal
from eigsource._sparse.factor import Factor

needs_rslab = pytest.mark.skipif(not supernodal.is_usable(), reason="rslab has no wheel for this platform")
BOX = es.Problem(es.grid([6, 6, 6]), T=0.1, tau=0.01, c=1, k="1 + x", source="x * y + z")


def matrices(problem=BOX):
    operator = assemble_operator(problem)
    return operator.stiffness, operator.mass


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.fixture(params=["SuperLU", pytest.param("Supernodal", marks=needs_rslab)])
def either_method(request, monkeypatch):
    monkeypatch.setattr(factor, "_method", lambda *_: getattr(factor, request.param))


@needs_rslab
@pytest.mark.parametrize(
    ("cells", "method"),
    [([20_000], "SuperLU"), ([50, 50], "SuperLU"), ([80, 80], "Supernodal"), ([6, 6, 6], "Supernodal")],
)
def test_the_method_follows_the_fill(cells, method):
    assert factor._method(*matrices(es.Problem(es.grid(cells), T=1, tau=1))).__name__ == method


@needs_rslab
@pytest.mark.parametrize("columns", [(), (0,), (1,), (7,)])
@pytest.mark.parametrize("k", ["1 + x", "where(x > 0.5, 1e-6, 1)"])
def test_the_two_methods_agree(columns, k):
    stiffness, mass = matrices(BOX.replace(k=k))
    right = noise(*columns, mass.shape[0]).T
    expected = superlu.SuperLU(stiffness, mass, 30.0).solve(right)
    solution = supernodal.Supernodal(stiffness, mass, 30.0).solve(right)
    assert solution.shape == right.shape
    np.testing.assert_allclose(solution, expected, rtol=0, atol=1e-12 * np.abs(expected).max(initial=0))


@needs_rslab
def test_a_platform_without_the_library_gets_the_same_answer(monkeypatch):
    with_library = es.forward(BOX).values
    es.clear_cache()
    monkeypatch.setattr(supernodal, "_rslab", lambda: None)
    np.testing.assert_allclose(es.forward(BOX).values, with_library, rtol=0, atol=1e-12)


@needs_rslab
@pytest.mark.parametrize("fault", [1 + 1e-8, np.nan])
def test_one_wrong_entry_of_a_solve_is_an_error(fault):
    stiffness, mass = matrices()
    factors = supernodal.Supernodal(stiffness, mass, 30.0)
    sound = factors._ldlt

    class Faulty:
        def solve_many(self, right):
            solution = sound.solve_many(right)
            solution[100, 1] *= fault
            return solution

    factors._ldlt = Faulty()
    with pytest.raises(es.AccuracyError, match=r"residual.*pip uninstall rslab"):
        factors.solve(noise(mass.shape[0], 3) * [1e9, 1, 1e9])


@needs_rslab
def test_one_analysis_serves_every_shift_and_coefficient():
    es.clear_cache()
    for k, mu in [(1, 1), ("where(x > 0.5, 7, 1)", 1), (1, 30)]:
        stiffness, mass = matrices(BOX.replace(k=k, boundaries={"left": es.Boundary(mu=mu)}))
        for shift in (0.0, 10.0):
            Factor(stiffness, mass, shift).check_definite()
    assert supernodal._analysis.cache_info()[:2] == (5, 1)  # hits and misses


@needs_rslab
@pytest.mark.parametrize("dissect_from", [0, np.inf])
def test_digits_depend_neither_on_threads_nor_on_what_ran_before(monkeypatch, dissect_from):
    monkeypatch.setattr(supernodal, "_DISSECT_FROM", dissect_from)
    stiffness, mass = matrices(BOX.replace(domain=es.grid([8, 8, 8])))
    right, solutions = noise(mass.shape[0], 4), []
    for threads in (1, 3):
        es.clear_cache()
        monkeypatch.setattr(supernodal, "cores", lambda threads=threads: threads)
        Factor(threads * stiffness, mass, 1e3**threads).check_definite()
        solutions.append(Factor(stiffness, mass, 30.0).solve(right))
    np.testing.assert_array_equal(*solutions)


@pytest.mark.parametrize("shift", [-30.0, -1e9])
def test_an_indefinite_matrix_is_refused(either_method, shift):
    with pytest.raises(es.InputError, match="positive semi-definite"):
        Factor(*matrices(), shift).check_definite()


def test_a_singular_matrix_is_refused(either_method):
    ones = sp.csr_array(np.ones((2, 2)))
    with pytest.raises(es.InputError, match="positive semi-definite"):
        Factor(ones, ones, 1.0).solve(np.ones(2))


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
        RuntimeError("Malloc fails for local work[]."),
        SystemError("gstrf was called with invalid arguments"),
    ],
)
def test_a_shortage_of_memory_is_named_and_not_kept(monkeypatch, tmp_path, error):
    def fail(*_, **__):
        raise error

    problem = es.model_problem(12)
    es.clear_cache()
    with monkeypatch.context() as patch:
        patch.setattr(superlu, "splu", fail)
        with pytest.raises(MemoryShortage, match="ran out of memory"):
            es.sweep(problem, c=[1, 2], store=tmp_path / "store")
    resumed = es.sweep(problem, c=[1, 2], store=tmp_path / "store")
    assert resumed["eps_2"].notna().all()


@needs_rslab
def test_factors_that_would_not_fit_are_refused_beforehand(monkeypatch):
    monkeypatch.setattr(supernodal, "available_memory", lambda: 10**5)
    with pytest.raises(MemoryShortage, match=r"0\.0 GB are free.*coarser mesh"):
        Factor(*matrices(), 1.0).check_definite()


def test_a_long_factorisation_says_that_it_is_running(monkeypatch, caplog):
    said, splu = threading.Event(), superlu.splu
    monkeypatch.setattr(factor, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(superlu, "splu", lambda *given, **options: said.wait(60) and splu(*given, **options))
    monkeypatch.setattr(caplog.handler, "filters", [lambda _: said.set() or True])
    with caplog.at_level(logging.INFO, "eigsource"):
        Factor(*matrices(es.model_problem(5)), 1.0).check_definite()
    assert "factorising a sparse matrix of 121 unknowns" in caplog.text


@needs_rslab
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_can_solve_after_its_parent_used_the_library():
    script = """
import multiprocessing, numpy as np, eigsource as es
from eigsource._model.system import System
def peak(shift):
    pencil = System.of(es.Problem(es.grid([7, 7, 7]), T=1, tau=1), "auto").pencil
    return pencil.factor(shift).solve(pencil.mass[:, :8].toarray()).max()
first = peak(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    np.testing.assert_allclose(pool.map_async(peak, [1, 2]).get(60), [first, peak(2)], rtol=1e-10)
"""
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", script], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")


@needs_rslab
def test_the_thread_of_the_first_factorisation_may_end():
    """The next thread then gets its identity, which rslab's allocator must not take for that of its loader."""
    script = """
import time
import numpy as np
import eigsource as es
from eigsource._sparse.factor import Factor
from eigsource._fem.assembly import assemble_operator
operator = assemble_operator(es.Problem(es.grid([6, 6, 6]), T=1, tau=1))
ones = np.ones(operator.mass.shape[0])
for shift in range(1, 9):
    solved = Factor(operator.stiffness, operator.mass, shift).solve(operator.mass @ ones)
    np.testing.assert_allclose(solved, 1 / shift, rtol=1e-10)
    time.sleep(0.05)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "before",
    [
        "pathlib.Path('rslab.py').write_text('raise ImportError(1)'); sys.path.insert(0, '.')",
        "pathlib.Path('rslab.py').write_text('raise OSError(1)'); sys.path.insert(0, '.')",
        pytest.param(
            "t = threading.Thread(target=__import__, args=['rslab']); t.start(); t.join(); time.sleep(0.1)",
            marks=needs_rslab,
        ),
    ],
    ids=["no import", "no shared library", "loaded by a thread that has ended"],
)
def test_superlu_serves_where_the_library_cannot(before, tmp_path):
    script = f"""
import pathlib, sys, threading, time
{before}
import numpy as np
import eigsource as es
u = es.forward(es.Problem(es.grid([6, 6, 6]), T=0.5, k="1 + x", source=1))
np.testing.assert_allclose(u.values, 0.5, rtol=1e-10)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
