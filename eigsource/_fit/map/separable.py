"""The map of a source f(x) whose course in time is known.

A sensor's record is projected once on the curves that the model can give, so it becomes a few rows however many
readings it has.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.map import Map, Target
from eigsource._fit.map.transfer import Transfer

_RESOLVED = 1e-12  # the least eigenvalue of a record's Gram matrix, over the largest, that is not rounding


class _Rows(NamedTuple):
    """The `place` of each row. `mixing` takes the flattened scores to the rows, and `unmixingᵀ` is its inverse."""

    place: np.ndarray
    mixing: sp.csr_array
    unmixing: sp.csr_array


class Separable(Map):
    def __init__(self, transfer: Transfer, weights: np.ndarray) -> None:
        super().__init__(transfer.system, transfer.case, transfer.unknown, transfer.readings, weights)
        self.transfer = transfer

    def reweighted(self, weights: np.ndarray) -> "Separable":
        other = Separable(self.transfer, weights)
        other.known = self.known
        return other

    @property
    def rows(self) -> int:
        return len(self.place)

    @property
    def place(self) -> np.ndarray:
        return self._rows.place

    @property
    def mixing(self) -> sp.csr_array:
        return self._rows.mixing

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.records(self.transfer.scores(coefficients), which)

    def records(self, scores: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """The readings that have these scores."""
        readings, curves = self.readings if which is None else self.readings[which], self.transfer.curves
        records = np.empty((scores.shape[2], len(readings)))
        for source, record in enumerate(records):
            record[:] = readings.combine(curves, scores[..., source])
        return records.T

    def compress(self, values: np.ndarray) -> np.ndarray:
        curves = self.transfer.curves
        moments = [(self._table(self.weights * column) @ curves).ravel() for column in values.T]
        return self._rows.unmixing @ np.transpose(moments)

    def target(self, values: np.ndarray) -> Target:
        rows = self.compress(values[:, None])
        left = self.records((self._rows.unmixing.T @ rows).reshape(self.readings.places, -1, 1))[:, 0]
        left -= values
        return Target(rows[:, 0], float(np.einsum("n,n,n", self.weights, left, left)))

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        return self._mixed(self.transfer.scores(coefficients))

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        return self.transfer.adjoint((self.mixing.T @ rows).reshape(self.readings.places, -1, rows.shape[1]))

    @functools.cached_property
    def dense(self) -> np.ndarray:
        return self._mixed(self.transfer.dense())

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        system, curves, states = self.system, self.transfer.curves, self.transfer.states(coefficients)
        weighted = (system.spectrum.mass @ states.reshape(len(states), -1)).reshape(states.shape)
        squares = np.einsum("nks,nks->s", curves.T @ curves @ states, weighted) / len(curves)
        return np.sqrt(np.abs(squares)) / system.norm(np.ones(len(system.lift)))

    def _mixed(self, scores: np.ndarray) -> np.ndarray:
        return self.mixing @ scores.reshape(self.mixing.shape[1], scores.shape[2])

    @functools.cached_property
    def _rows(self) -> _Rows:
        squares, vectors = np.linalg.eigh(self._gram_matrices())
        place, direction = np.nonzero(squares > _RESOLVED * squares[:, -1:])
        roots, rows = np.sqrt(squares[place, direction])[:, None], vectors[place, :, direction]
        rank = rows.shape[1]
        pattern = (rank * place[:, None] + np.arange(rank)).ravel(), rank * np.arange(len(rows) + 1)
        shape = (len(rows), rank * self.readings.places)
        return _Rows(place, *(sp.csr_array((part.ravel(), *pattern), shape) for part in (rows * roots, rows / roots)))

    def _table(self, values: np.ndarray) -> sp.csr_array:
        """The sum of `values` at each place and time."""
        shape = (self.readings.places, len(self.transfer.curves))
        return sp.csr_array((values, (self.readings.place, self.readings.moment)), shape=shape)

    def _gram_matrices(self) -> np.ndarray:
        """Σ w curveₖ curveₗ over each place's readings: (places, rank, rank)."""
        table, curves = self._table(self.weights), self.transfer.curves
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
