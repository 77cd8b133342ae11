"""The weighted misfit of the readings, compressed to a few rows for each place:

    Σᵢ wᵢ (predictedᵢ − readᵢ)²  =  |A f − data|² + rest.

A sensor's record is projected once on the model's curves, so the number of readings no longer matters. White noise
of the readings stays white, with the same variance.
"""

import functools

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.transfer import Model

_RESOLVED = 1e-12  # the least eigenvalue of a record's Gram matrix, over the largest, that is not rounding


class Misfit:
    """`weights` are 0 for readings that are left out, and have the mean 1 over the `count` others."""

    def __init__(self, model: Model, values: np.ndarray, weights: np.ndarray) -> None:
        self.model, self.weights, self.count = model, weights, int(np.count_nonzero(weights))
        self.signal = values - model.unforced
        squares, vectors = np.linalg.eigh(self._gram_matrices())
        place, direction = np.nonzero(squares > _RESOLVED * squares[:, -1:])
        roots, rows = np.sqrt(squares[place, direction])[:, None], vectors[place, :, direction]
        self.place = place  # of each row
        self.mixing, self._unmixing = self._by_place(rows * roots), self._by_place(rows / roots)
        self.data = self.compress(self.signal)
        nearest = (self._unmixing.T @ self.data).reshape(-1, model.gains.rank)
        self.rest = float(weights @ (self.signal - model.expand(nearest)) ** 2)

    @property
    def rows(self) -> int:
        return len(self.place)

    def _table(self, values: np.ndarray) -> sp.csr_array:
        """The sum of `values` at each place and time."""
        readings = self.model.readings
        shape = (readings.places, len(self.model.gains.curves))
        return sp.csr_array((values, (readings.place, readings.moment)), shape=shape)

    def _gram_matrices(self) -> np.ndarray:
        """Σ w curveₖ curveₗ over each place's readings: (places, rank, rank)."""
        table, curves = self._table(self.weights), self.model.gains.curves
        if curves.shape[1] == 1:
            return (table @ curves**2)[:, :, None]
        grams, whole = np.empty((table.shape[0], curves.shape[1], curves.shape[1])), curves.T @ curves
        for place, (start, stop) in enumerate(zip(table.indptr[:-1], table.indptr[1:], strict=True)):
            read = curves if stop - start == len(curves) else curves[table.indices[start:stop]]
            weights = table.data[start:stop]
            if read is curves and weights.min() == weights.max():  # as every channel of a logger is
                grams[place] = weights[0] * whole
            else:
                grams[place] = read.T @ (weights[:, None] * read)
        return grams

    def _by_place(self, rows: np.ndarray) -> sp.csr_array:
        """The matrix that applies each row to the traces of its place."""
        rank = rows.shape[1]
        entries = (
            rows.ravel(),
            (rank * self.place[:, None] + np.arange(rank)).ravel(),
            rank * np.arange(len(rows) + 1),
        )
        return sp.csr_array(entries, shape=(len(rows), rank * self.model.readings.places))

    def compress(self, values: np.ndarray) -> np.ndarray:
        """The rows that stand for these values of the readings."""
        return self._unmixing @ (self._table(self.weights * values) @ self.model.gains.curves).ravel()

    def mix(self, traces: np.ndarray) -> np.ndarray:
        """(rows, count) for `traces` (places, rank, count)."""
        return self.mixing @ traces.reshape(-1, traces.shape[2])

    def apply(self, columns: np.ndarray) -> np.ndarray:
        """A columns."""
        return self.mix(self.model.traces(columns))

    def adjoint(self, columns: np.ndarray) -> np.ndarray:
        """Aᵀ columns."""
        return self.model.adjoint((self.mixing.T @ columns).reshape(-1, self.model.gains.rank, columns.shape[1]))

    @functools.cached_property
    def dense(self) -> np.ndarray:
        """A itself."""
        return self.mix(self.model.dense())
