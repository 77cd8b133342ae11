import numpy as np
import pytest

import eigsource as es
from eigsource._basis import cache

PROBLEM = es.model_problem(5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EIGSOURCE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "COSTLY_SECONDS", 0.0)
    return tmp_path / "cache"


def solve_afresh(problem=PROBLEM):
    cache._memory.clear()
    return es.forward(problem).values


def test_keyed_by_content(folder, decompositions):
    first = solve_afresh()
    np.testing.assert_array_equal(solve_afresh(es.model_problem(5)), first)
    solve_afresh(PROBLEM.replace(T=1, c=3, tau=0.5, k=2, capacity=3))
    assert len(decompositions) == len(list(folder.iterdir())) == 1
    solve_afresh(PROBLEM.replace(k="1 + x/1e6"))
    assert len(decompositions) == len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-999], lambda b: b[:50_000] + b"12345678" + b[50_008:]])
def test_a_damaged_entry_is_rebuilt(folder, decompositions, damage):
    first = solve_afresh()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(solve_afresh(), first)
    assert len(decompositions) == 2


def test_find_clear_and_turn_off(folder, cli, monkeypatch):
    solve_afresh()
    (folder / "notes.npz").write_text("mine")
    assert f"{folder}: 1 file(s)" in cli("cache")[1]
    assert "removed 1" in cli("cache", "--clear")[1]
    assert cli("sweep", "--cells", 5, "--no-cache", "--out", "runs.csv")[0] == 0
    assert es.cache_dir() is None
    assert [path.name for path in folder.iterdir()] == ["notes.npz"]


def test_the_oldest_entries_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "DISK_BYTES", 300_000)
    for k in range(1, 6):
        solve_afresh(PROBLEM.replace(k=f"{k} + x"))
    assert len(list(folder.iterdir())) == 2


def test_a_cache_that_cannot_be_written_is_no_error(folder):
    folder.write_text("a file is in the way")
    with pytest.warns(es.EigsourceWarning, match="cannot be written"):
        assert solve_afresh().max() > 0.05
