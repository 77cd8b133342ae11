"""Running chunks on a Dask `distributed` cluster. Plans go out and tables come back; no disk is shared."""

import collections
import contextlib
import itertools
import math
import uuid
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import pyarrow as pa

from eigsource._errors import InputError, brief
from eigsource._sweeps.blas import one_blas_thread
from eigsource._sweeps.chunk import run_chunk
from eigsource._sweeps.plan import Chunk, Plan
from eigsource._sweeps.setup import Recent, Setup
from eigsource._version import __version__

_BATCH_ROWS = 500_000  # what one task may return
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


def run_on_cluster(plan: Plan, chunks: Iterable[Chunk], client: Any) -> Generator[pa.Table, None, None]:
    """The tables in the order of `chunks`. If a worker dies, Dask runs its tasks again elsewhere."""
    from distributed import KilledWorker

    threads = max(sum(client.nthreads().values()), 1)
    waiting, token = batches(plan, chunks, threads), uuid.uuid4().hex
    running: collections.deque[Any] = collections.deque()
    try:
        while True:
            for batch in itertools.islice(waiting, 3 * threads - len(running)):
                plain = [tuple(chunk) for chunk in batch]
                running.append(client.submit(_run_batch, plan, plain, token, __version__, pure=False))
            if not running:
                return
            yield from running.popleft().result()
    except KilledWorker as error:
        raise OSError(f"one task ended several workers in a row, perhaps for lack of memory: {error}") from None
    finally:
        with contextlib.suppress(Exception):  # the cluster may be gone, and that error is already on its way
            client.cancel(list(running))


def batches(plan: Plan, chunks: Iterable[Chunk], threads: int) -> Iterator[list[Chunk]]:
    """One task for each operator, split only to occupy all threads or to bound the size of its result."""
    operators = math.prod(plan.shape[: plan.operator_axes])
    pieces = 1 if operators >= threads else -(-4 * threads // operators)
    rows = min(plan.chunk_cases, plan.run) * len(plan.kept)
    size = max(1, min(-(-plan.chunk_count // (operators * pieces)), _BATCH_ROWS // rows, 256))
    for _, of_operator in itertools.groupby(chunks, lambda chunk: chunk.operator):
        while batch := list(itertools.islice(of_operator, size)):
            yield batch


def _run_batch(plan: Plan, chunks: list[tuple[int, ...]], token: str, version: str) -> list[pa.Table]:
    if version != __version__:
        raise InputError(f"a worker has eigsource {__version__}, and the client {version}. Install the same.")
    setup = _setups.get(token, lambda: Setup(plan, 2))
    with one_blas_thread():
        return [run_chunk(setup, Chunk(*chunk)) for chunk in chunks]
