import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import eigsource as es
from eigsource._sweeps.run import cluster


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """As the environment would set them. A thread that stayed alive would keep the sole right to change them."""

    def set_threads(count):
        with ThreadPoolExecutor(1) as setter:
            setter.submit(threadpool_limits, count, "blas").result()

    original = max(blas_threads())
    set_threads(2)
    yield
    set_threads(original)


def test_tasks_that_overlap_on_a_worker_give_the_threads_back(monkeypatch, two_blas_threads):
    entered, may_leave = ([threading.Event(), threading.Event()] for _ in range(2))

    def compute_batch(_, batch):
        entered[batch.chunks.start].set()
        assert may_leave[batch.chunks.start].wait(60)
        return blas_threads()

    monkeypatch.setattr(cluster, "compute_batch", compute_batch)
    monkeypatch.setattr(cluster, "Setup", lambda *_: None)
    with ThreadPoolExecutor(2) as worker:
        before, tasks = blas_threads(), []
        for number in range(2):
            tasks.append(
                worker.submit(cluster._run_task, None, [(range(number, number + 1), None)], "", es.__version__)
            )
            assert entered[number].wait(60)
        for task, leave in zip(tasks, may_leave, strict=True):  # the first to enter is the first to leave
            leave.set()
            assert [threads for _, threads in task.result()] == [{1}]
        assert blas_threads() == before == {2}
