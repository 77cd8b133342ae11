"""Running chunks on this machine's cores."""

import collections
import itertools
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa

from eigsource._fem.assembly import sparse_bytes
from eigsource._machine import available_memory, cores
from eigsource._sweeps.blas import one_blas_thread
from eigsource._sweeps.chunk import run_chunk
from eigsource._sweeps.plan import Chunk, Plan
from eigsource._sweeps.setup import Setup

_MOST_THREADS = 8  # more only wait for the interpreter


def run_locally(plan: Plan, chunks: Iterable[Chunk]) -> Generator[pa.Table, None, None]:
    """The tables in the order of `chunks`. Only a few are ever waiting, so memory stays flat."""
    threads = _threads(plan)
    setup, waiting = Setup(plan, threads), iter(chunks)
    running: collections.deque[Future[pa.Table]] = collections.deque()
    pool = ThreadPoolExecutor(threads)
    with one_blas_thread():
        try:
            while True:
                for chunk in itertools.islice(waiting, 2 * threads - len(running)):
                    running.append(pool.submit(run_chunk, setup, chunk))
                if not running:
                    return
                yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _threads(plan: Plan) -> int:
    """One a core, but no more operators at once than fit in memory."""
    threads = min(cores(), _MOST_THREADS)
    if plan.operator_axes:
        threads = min(threads, int(available_memory() / 2 / sparse_bytes(plan.problem)))
    return max(threads, 1)
