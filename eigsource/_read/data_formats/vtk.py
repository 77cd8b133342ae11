"""Point data in VTK files of any kind of data set. The cells are passed over.

meshio refuses a file for its cells and knows only some data sets, and VTK's own wheel takes over 500 MB.
"""

import lzma
import zlib
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from eigsource._errors import InputError
from eigsource._read.data_formats.binary import point_columns
from eigsource._read.data_formats.vtk_legacy import read_legacy
from eigsource._read.data_formats.vtk_xml import read_xml
from eigsource._read.tabular.columns import Columns

_VALID = "vtkValidPointMask"  # 0 where a probe or a resampling missed the data, and wrote a value of 0
_BOOKKEEPING = ("vtkGhostType", "vtkOriginalPointIds", "arc_length")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, ParseError, zlib.error, lzma.LZMAError)


def read_vtk(path: Path) -> Columns:
    raw = path.read_bytes()
    try:
        points, arrays = read_legacy(raw) if b"vtk datafile" in raw[:100].lower() else read_xml(raw)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"this VTK file is damaged or of an unknown kind ({type(error).__name__}: {str(error)[:100]}). "
            "Open it in ParaView, and use Save Data to write CSV."
        ) from None
    if _VALID in arrays:
        valid = arrays.pop(_VALID).ravel() != 0
        points, arrays = points[valid], {name: array[valid] for name, array in arrays.items()}
    return point_columns(np.asarray(points), {name: a for name, a in arrays.items() if name not in _BOOKKEEPING})
