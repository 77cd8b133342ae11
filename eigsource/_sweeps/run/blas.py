"""Holding BLAS at one thread while chunks run.

That gives each of our threads a core, and makes the digits the same wherever a chunk runs. OpenBLAS has one
setting for the whole process, so tasks that overlap would restore each other's limit and not the user's. And
threadpoolctl lets only the thread that changed the setting restore it. So a thread of its own holds the limit,
from the first task's start to the last one's end.
"""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_held = contextlib.ExitStack()
_tasks = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    global _tasks
    with _lock:
        if not _tasks:
            _held.enter_context(_limit_from_another_thread())
        _tasks += 1
    try:
        with threadpool_limits(1, user_api="blas"):  # for the libraries that have a setting for each thread
            yield
    finally:
        with _lock:
            _tasks -= 1
            if not _tasks:
                _held.close()


def one_blas_thread_for_life() -> None:
    """For a thread that a task starts and waits for. Only a setting of the thread's own is still left to change."""
    threadpool_limits(1, user_api="blas")


@contextlib.contextmanager
def _limit_from_another_thread() -> Iterator[None]:
    limit = contextlib.ExitStack()
    with ThreadPoolExecutor(1) as keeper:
        keeper.submit(lambda: limit.enter_context(threadpool_limits(1, user_api="blas"))).result()
        try:
            yield
        finally:
            keeper.submit(limit.close).result()
