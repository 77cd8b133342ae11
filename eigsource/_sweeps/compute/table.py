"""The tidy table of a chunk.

Columns are built on their buffers, because `pyarrow.array` imports pandas, and that would be a tenth of a
sweep's time at the command line.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from eigsource._sweeps.compute.outcome import OF_FITS, OF_RESIDUALS, PER_ITERATE, Outcome
from eigsource._sweeps.plan.grid import MEASURING, PARAMETER, Plan, column_of
from eigsource._time.timegrid import step_used

TABLE_FORMAT = {"eigsource.format": "sweep 1"}  # in the metadata of a Parquet file


def as_table(plan: Plan, cases: np.ndarray, out: Outcome) -> pa.Table:
    """One row for each of the numbered `cases` and each k; a failed case has only its first."""
    positions = plan.positions(cases)
    present = np.ones((len(out.failed), len(plan.kept)), bool)
    present[out.failed, 1:] = False
    case, k = np.nonzero(present)
    for values in out.values.values():
        if values.ndim == 2:
            values[out.failed] = np.nan

    def axis(name: str) -> pa.Array:
        values, index = plan.axes[name], positions[name][case]
        return _words(values.tolist(), index) if values.dtype.kind == "U" else number_column(values[index])

    def result(name: str) -> pa.Array:
        values = out.values[name]
        return number_column(values[case] if values.ndim == 1 else values[present])

    def parameter(name: str) -> pa.Array:
        fixed = plan.problem.parameters.get(name, np.nan)
        return axis(PARAMETER + name) if PARAMETER + name in plan.axes else number_column(np.full(len(case), fixed))

    T, tau = (plan.axes[name][positions[name]] for name in ("T", "tau"))
    asked = np.where(tau > 0, tau, np.nan)  # empty where no steps are taken
    statuses, reasons = zip(*out.notes, strict=True)
    first = {"method": axis("method"), "T": axis("T"), "c": result("c"), "tau": number_column(asked[case])}
    discretisation = plan.discretisation(cases) if plan.shown else {}
    last: dict[str, pa.Array] = {name: number_column(discretisation[name][case]) for name in plan.shown}
    last |= {name: axis(name) for name in MEASURING if name in plan.axes and name != "alpha"}
    last["k"] = number_column(plan.kept[k])
    if not plan.max_norm:
        out.values["eps_inf"][:] = np.nan
    last |= {name: result(name) for name in (*PER_ITERATE, "rho", "rho_bar", "rho_sharp", "delta")}
    if plan.has_residuals:
        last |= {name: result(name) for name in OF_RESIDUALS}
    if plan.measuring:
        last |= {name: result(name) for name in ("eps_2_relative", *OF_FITS)}
        last |= {"alpha": axis("alpha")} if "alpha" in plan.axes else {}
    last["tau_used"] = number_column(step_used(T, tau)[case])
    last |= {"status": _words(statuses, out.note[case]), "reason": _words(reasons, out.note[case])}
    for name in dict.fromkeys(["gamma", *plan.problem.parameters]):
        first[column_of(name, first | last)] = parameter(name)
    columns = first | last
    return pa.Table.from_arrays(list(columns.values()), list(columns), metadata=TABLE_FORMAT)


def number_column(values: np.ndarray) -> pa.Array:
    """NaN becomes null, which is an empty field in CSV."""
    floating = values.dtype.kind == "f"
    values = np.ascontiguousarray(values, float if floating else np.int64)
    buffers = [_bits(values == values), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.float64() if floating else pa.int64(), len(values), buffers)


def _words(labels: Sequence[str], index: np.ndarray) -> pa.Array:
    """`labels[index]`, where the empty label becomes null."""
    encoded = [label.encode() for label in labels]
    lengths = np.array([len(label) for label in encoded])
    offsets = np.append(0, np.cumsum(lengths[index])).astype(np.int32)
    starts = np.flatnonzero(np.diff(index, prepend=-1))
    runs = zip(index[starts].tolist(), np.diff(starts, append=len(index)).tolist(), strict=True)
    text = b"".join(encoded[label] * count for label, count in runs)
    buffers = [_bits(lengths[index] > 0), pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(index), buffers)


def _bits(valid: np.ndarray) -> pa.Buffer | None:
    return None if valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
