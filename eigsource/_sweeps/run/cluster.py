"""Running batches on a Dask `distributed` cluster. Plans go out and tables come back; no disk is shared."""

import collections
import contextlib
import itertools
import math
import uuid
from collections.abc import Collection, Generator, Iterable, Iterator
from typing import Any

import pyarrow as pa

from eigsource._errors import InputError, brief
from eigsource._sweeps.compute.batches import Batch, batches
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.compute.recent import Recent
from eigsource._sweeps.compute.rows import compute_batch
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.run.blas import one_blas_thread
from eigsource._version import __version__

_TASK_ROWS, _TASK_CHUNKS = 500_000, 256  # what one task may return, unless it is a single batch
_setups = Recent(1)  # in a worker: the current sweep's, so that its tasks there share decompositions


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask. Install the extra: pip install ".[distributed]".') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client


def check_client(client: Any) -> None:
    if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise InputError(f"client must be a distributed.Client, not {brief(client)}.")


def run_on_cluster(plan: Plan, done: Collection[int], client: Any) -> Generator[tuple[Batch, pa.Table], None, None]:
    """In order, the batches with a chunk that is not `done`. If a worker dies, Dask runs its tasks again elsewhere."""
    from distributed import KilledWorker

    threads = max(sum(client.nthreads().values()), 1)
    waiting, token = tasks(plan, batches(Setup(plan, 1), done), threads), uuid.uuid4().hex
    running: collections.deque[Any] = collections.deque()
    try:
        with one_blas_thread():  # as in a local run, so that the same groups share a basis
            while True:
                for task in itertools.islice(waiting, 3 * threads - len(running)):
                    plain = [tuple(batch) for batch in task]
                    running.append(client.submit(_run_task, plan, plain, token, __version__, pure=False))
                if not running:
                    return
                yield from running.popleft().result()
    except KilledWorker as error:
        raise OSError(f"one task ended several workers in a row, perhaps for lack of memory: {error}") from None
    finally:
        with contextlib.suppress(Exception):  # the cluster may be gone, and that error is already on its way
            client.cancel(list(running))


def tasks(plan: Plan, waiting: Iterable[Batch], threads: int) -> Iterator[list[Batch]]:
    """One task for each decomposition, split only to occupy all threads or to bound the size of its result."""

    def shared(batch: Batch) -> range:
        """The operators that have the batch's decomposition."""
        groups = batch.shared or [batch.chunks.start // plan.group_chunks]
        return range(plan.operator_of(groups[0]), plan.operator_of(groups[-1]) + 1)

    rows = min(plan.chunk_cases, plan.run) * len(plan.kept)
    most_chunks = max(1, min(_TASK_ROWS // rows, _TASK_CHUNKS))
    for operators, alike in itertools.groupby(waiting, shared):
        decompositions = -(-math.prod(plan.shape[: plan.operator_axes]) // len(operators))
        pieces = 1 if decompositions >= threads else -(-4 * threads // decompositions)
        size = min(-(-plan.chunk_count // (decompositions * pieces)), most_chunks)
        for first in alike:
            yield [first, *itertools.islice(alike, max(size // len(first.chunks) - 1, 0))]  # noqa: B031


def _run_task(plan: Plan, task: list[tuple[Any, ...]], token: str, version: str) -> list[tuple[Batch, pa.Table]]:
    if version != __version__:
        raise InputError(f"a worker has eigsource {__version__}, and the client {version}. Install the same.")
    setup = _setups.get(token, lambda: Setup(plan, 2))
    with one_blas_thread():
        return [(batch, compute_batch(setup, batch)) for batch in itertools.starmap(Batch, task)]
