"""Stores, with real processes that are killed, interrupted or run out of disk."""

import functools
import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, ROOT

import eigsource as es
from eigsource._sweeps.run import local

posix = pytest.mark.skipif(sys.platform == "win32", reason="signals and resource limits")
AXES = {"gamma": "1:50:150", "c": "1:100:20"}
SWEEP = [*COMMAND, "sweep", "--cells", "12", "--gamma", AXES["gamma"], "--c", AXES["c"], "--store", "store"]
SMALL = es.model_problem(4)


@pytest.fixture(scope="module")
def uninterrupted():
    return es.sweep(es.model_problem(12), **AXES)


def chunks(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("chunk-*.parquet")}


def assert_resumes(tmp_path, uninterrupted):
    finished = chunks(tmp_path / "store")
    assert 0 < len(finished) < 150 and not (tmp_path / "runs.parquet").exists()
    subprocess.run([*SWEEP, "--out", "runs.parquet"], cwd=tmp_path, check=True, capture_output=True)
    assert finished.items() <= chunks(tmp_path / "store").items()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "runs.parquet"), uninterrupted, check_exact=True)


@posix
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_resume_after_a_signal(tmp_path, uninterrupted, name):
    def interruptible():  # a shell ignores SIGINT in its background jobs
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*SWEEP, "--out", "runs.parquet"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=interruptible) as run:
        while len(chunks(tmp_path / "store")) < 3 and run.poll() is None:
            time.sleep(0.005)
        run.send_signal(getattr(signal, name))
        error = run.communicate(timeout=60)[1]
    if name == "SIGINT":
        assert run.returncode == 130 and "resumes" in error and "Traceback" not in error
    assert_resumes(tmp_path, uninterrupted)


@posix
def test_resume_after_a_failed_write(tmp_path, uninterrupted):
    import resource

    # First the table outgrows the disk, and then not even a chunk fits.
    for room, output in ((300_000, ["--out", "runs.csv"]), (2_000, [])):
        small_disk = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
        run = subprocess.run([*SWEEP, *output], cwd=tmp_path, capture_output=True, text=True, preexec_fn=small_disk)
        assert run.returncode == 2 and "too large" in run.stderr and "Traceback" not in run.stderr
    assert not list(tmp_path.rglob("*.partial"))
    assert [path.name for path in tmp_path.iterdir()] == ["store"]
    assert_resumes(tmp_path, uninterrupted)


def test_two_runs_share_a_store_and_a_cache(tmp_path, uninterrupted, monkeypatch):
    monkeypatch.setenv("EIGSOURCE_CACHE", str(tmp_path / "cache"))
    caching_everything = (
        "import sys; from eigsource._basis import cache; cache.COSTLY_SECONDS = 0;"
        "from eigsource._cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", caching_everything, *SWEEP[len(COMMAND) :]]
    runs = [subprocess.Popen([*command, "--out", f"{n}.parquet"], cwd=tmp_path) for n in range(2)]
    assert [run.wait(timeout=200) for run in runs] == [0, 0]
    es._basis.cache._memory.clear()
    from_cache = es.sweep(es.model_problem(12), **AXES)
    assert {path.name.split("-")[0] for path in (tmp_path / "cache").iterdir()} == {"reduced"}
    for table in (es.read_store(tmp_path / "store"), pd.read_parquet(tmp_path / "1.parquet"), from_cache):
        pd.testing.assert_frame_equal(table, uninterrupted, check_exact=True)


def test_only_missing_and_damaged_chunks_are_computed(tmp_path, monkeypatch):
    whole = es.sweep(SMALL, gamma="1:5:5", store=tmp_path)
    (tmp_path / "chunk-000000001.parquet").unlink()
    with pytest.warns(es.EigsourceWarning, match="4 of 5 chunks"):
        assert len(es.read_store(tmp_path)) == 44
    damaged = tmp_path / "chunk-000000003.parquet"
    damaged.write_bytes(damaged.read_bytes()[:-20])
    ran = []
    monkeypatch.setattr(local, "compute_batch", lambda s, b, run=local.compute_batch: ran.extend(b.chunks) or run(s, b))
    with pytest.warns(es.EigsourceWarning, match="damaged"):
        assert es.sweep(SMALL, gamma="1:5:5", store=tmp_path, collect=False).empty
    assert sorted(ran) == [1, 3]
    pd.testing.assert_frame_equal(es.read_store(tmp_path), whole, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path), whole, check_exact=True)


@pytest.mark.parametrize(
    ("problem", "axes", "message"),
    [
        (es.model_problem(5), {}, "another problem"),
        (SMALL.replace(k=2), {}, "another problem"),
        (SMALL.replace(boundaries={"top": es.Boundary(flux=1)}), {}, "another problem"),
        (SMALL, {"T": 0.2}, "other axes"),
        (SMALL, {"iterations": 3}, "other axes"),
    ],
)
def test_another_sweep_is_refused(tmp_path, problem, axes, message):
    es.sweep(SMALL, store=tmp_path)
    before = chunks(tmp_path)
    with pytest.raises(es.InputError, match=message):
        es.sweep(problem, store=tmp_path, **axes)
    assert chunks(tmp_path) == before


def test_a_shortage_of_memory_is_not_stored_as_a_result(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("eigsource._basis.eigen.available_memory", lambda: 0)
        with pytest.raises(es.InputError, match="GB of memory"):
            es.sweep(SMALL, basis="complete", store=tmp_path)
    assert set(es.sweep(SMALL, basis="complete", store=tmp_path)["status"]) == {"ok"}


def test_callables_are_told_apart_by_their_values(tmp_path):
    for _ in range(2):
        es.sweep(
            SMALL.replace(source=lambda x, y, gamma: gamma * x, beta=lambda t: 1 + t), gamma=[0, 1], store=tmp_path
        )
    with pytest.raises(es.InputError, match="another problem"):
        es.sweep(
            SMALL.replace(source=lambda x, y, gamma: gamma * y, beta=lambda t: 1 + t), gamma=[0, 1], store=tmp_path
        )


def test_foreign_folders_and_later_formats_are_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(es.InputError, match="holds other files"):
        es.sweep(SMALL, store=tmp_path)
    (tmp_path / "_manifest.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(es.InputError, match="format 99"):
        es.read_store(tmp_path)


def test_a_store_of_format_1_opens_and_resumes(tmp_path):
    """The fixture is two thirds of a sweep. It must never be made again: it stands for users' stores."""
    store = shutil.copytree(ROOT / "tests" / "sweeps" / "store_format_1", tmp_path / "store")
    assert json.loads((store / "_manifest.json").read_text())["versions"]["eigsource"] == "0.1.0"
    resumed = es.sweep(SMALL, gamma=[5, 10, 20], c=[1, 10], iterations=2, store=store)
    pd.testing.assert_frame_equal(resumed, es.sweep(SMALL, gamma=[5, 10, 20], c=[1, 10], iterations=2), atol=1e-10)


@pytest.mark.parametrize(
    ("field", "first", "second"),
    [
        ("source", lambda x, y, a, b: a * np.sin(b * x), lambda x, y, a, b: b * np.sin(a * x)),
        ("source", lambda x, y: 293 + 1e-6 * x, lambda x, y: 293 + 2e-6 * x),
        ("k", lambda x, y: 1 + (x > 0.01), lambda x, y: 1 + (x > 0.04)),
        ("beta", lambda t: 1 + 0 * t, lambda t: 1 - 0.5 * (t < 2e-5)),
    ],
)
def test_a_changed_callable_is_refused(tmp_path, field, first, second):
    problem = es.model_problem(3).replace(parameters={"a": 1, "b": 1}, synthetic_tau=None)
    axes = {"parameters": {"a": [1, 2], "b": [1, 2]}, "tau": 1e-5, "method": "direct", "store": tmp_path}
    for _ in range(2):
        es.sweep(problem.replace(**{field: first}), **axes)
    with pytest.raises(es.InputError, match="one of its functions gave other values"):
        es.sweep(problem.replace(**{field: second}), **axes)


def test_a_store_without_checksums_resumes(tmp_path):
    problem = SMALL.replace(source=lambda x, y, gamma: gamma * x)
    whole = es.sweep(problem, store=tmp_path)
    manifest = json.loads((tmp_path / "_manifest.json").read_text())
    del manifest["checksums"]
    (tmp_path / "_manifest.json").write_text(json.dumps(manifest))
    pd.testing.assert_frame_equal(es.sweep(problem, store=tmp_path), whole)
