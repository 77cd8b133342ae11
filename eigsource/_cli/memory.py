"""What to advise when the memory runs out: fewer data, or a coarser mesh."""

import contextlib
import traceback
from collections.abc import Iterator

_FEWER_DATA = "The data are too many: keep a part of the record or the image, or average neighbouring readings."
_COARSER_MESH = "Use a coarser mesh or fewer modes."
_READERS = {"read_data", "read_signal", "read_points", "describe_data"}
_READINGS_A_VERTEX = 100  # take as much memory in a fit as a vertex does, with its share of the factors and the modes


@contextlib.contextmanager
def weighing(readings: int, vertices: int) -> Iterator[None]:
    """Put a lack of memory in the block down to the data, if they outweigh the mesh."""
    try:
        yield
    except MemoryError as error:
        if readings > _READINGS_A_VERTEX * vertices:
            error.add_note(_FEWER_DATA)
        raise


def remedy_for(error: MemoryError) -> str:
    functions = {frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)}
    data_are_the_cause = functions & _READERS or _FEWER_DATA in getattr(error, "__notes__", ())
    return _FEWER_DATA if data_are_the_cause else _COARSER_MESH
