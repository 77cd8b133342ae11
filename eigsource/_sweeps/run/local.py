"""Running batches on this machine's cores."""

import collections
import itertools
from collections.abc import Collection, Generator
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa

from eigsource._fem.assembly import sparse_bytes
from eigsource._kernels.jit import warm_up
from eigsource._machine import available_memory, cores
from eigsource._sweeps.compute.batches import Batch, batches
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.compute.rows import compute_batch
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.run.blas import one_blas_thread

_MOST_THREADS = 8  # more only wait for the interpreter


def run_locally(plan: Plan, done: Collection[int]) -> Generator[tuple[Batch, pa.Table], None, None]:
    """In order, the batches with a chunk that is not `done`. Only a few are ever waiting, so memory stays flat."""
    threads = _threads(plan)
    setup = Setup(plan, threads)
    waiting = batches(setup, done)
    running: collections.deque[tuple[Batch, Future[pa.Table]]] = collections.deque()
    pool = ThreadPoolExecutor(threads)
    with one_blas_thread():
        try:
            if threads > 1:
                pool.submit(warm_up)  # while the first batch is planned, and its basis grows
            while True:
                for batch in itertools.islice(waiting, 2 * threads - len(running)):
                    running.append((batch, pool.submit(compute_batch, setup, batch)))
                if not running:
                    return
                batch, table = running.popleft()
                yield batch, table.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _threads(plan: Plan) -> int:
    """One a core, but no more operators at once than fit in memory."""
    if plan.studies_the_mesh:  # the finest mesh is most of the work, and the others would push it out of the caches
        return 1
    threads = min(cores(), _MOST_THREADS)
    if plan.operator_axes:
        threads = min(threads, int(available_memory() / 2 / sparse_bytes(plan.problem)))
    return max(threads, 1)
