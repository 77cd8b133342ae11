"""The map of a source f(x) whose course in time is known.

A sensor's record is projected once on the curves that the model can give, so it becomes a few rows however many
readings it has.
"""

import functools
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.gains import NoEffect
from eigsource._fit.map.separable.transfer import Transfer
from eigsource._fit.solve.linear import Target

_RESOLVED = 1e-12  # the least eigenvalue of a record's Gram matrix, over the largest, that is not rounding


class _Rows(NamedTuple):
    """The `place` of each row. `mixing` takes the flattened scores to the rows, and `unmixingᵀ` is its inverse."""

    place: np.ndarray
    mixing: sp.csr_array
    unmixing: sp.csr_array


class Separable(Map):
    @functools.cached_property
    def transfer(self) -> Transfer:
        return Transfer(self.system, self.case, self.unknown, self.readings)

    def only(self, which: np.ndarray, weights: np.ndarray) -> Self:
        other = super().only(which, weights)
        other.transfer, other.known = self.transfer, self.known[which]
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
        try:
            return self.records(self.transfer.scores(coefficients), which)
        except NoEffect:
            if not self.sensors.are_probes:
                raise
            return np.zeros((len(self.readings if which is None else self.readings[which]), coefficients.shape[1]))

    def records(self, scores: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """The readings that have these scores."""
        readings, curves = self.readings.by_lag, self.transfer.curves
        readings = readings if which is None else readings[which]
        if scores.shape[2] == 1:  # spares a long record a copy
            return readings.combine(curves, scores[..., 0])[:, None]
        if which is not None or curves.shape[1] == 1:  # few products for each reading, so take all sources at once
            rank = curves.shape[1]
            pattern = (rank * readings.place[:, None] + np.arange(rank)).ravel(), rank * np.arange(len(readings) + 1)
            mixing = sp.csr_array((curves[readings.moment].ravel(), *pattern), (len(readings), rank * len(scores)))
            return mixing @ scores.reshape(mixing.shape[1], scores.shape[2])
        records = np.empty((scores.shape[2], len(readings)))
        for source, record in enumerate(records):
            record[:] = readings.combine(curves, scores[..., source])
        return records.T

    def compress(self, values: np.ndarray) -> np.ndarray:
        curves = self.transfer.curves
        moments = [(self.readings.by_lag.table(self.weights * column).T @ curves).ravel() for column in values.T]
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

    @property
    def dense(self) -> np.ndarray:
        return self.once("dense", lambda: self._mixed(self.transfer.dense()))

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        system, curves, states = self.system, self.transfer.curves, self.transfer.states(coefficients)
        weighted = (system.spectrum.mass @ states.reshape(len(states), -1)).reshape(states.shape)
        squares = np.einsum("nks,nks->s", curves.T @ curves @ states, weighted) / len(curves)
        return np.sqrt(np.abs(squares)) / system.norm(np.ones(len(system.start)))

    def _mixed(self, scores: np.ndarray) -> np.ndarray:
        return self.mixing @ scores.reshape(self.mixing.shape[1], scores.shape[2])

    @property
    def _rows(self) -> _Rows:
        return self.once("rows", self._compression)

    def _compression(self) -> _Rows:
        squares, vectors = np.linalg.eigh(self._gram_matrices())
        place, direction = np.nonzero(squares > _RESOLVED * squares[:, -1:])
        roots, rows = np.sqrt(squares[place, direction])[:, None], vectors[place, :, direction]
        rank = rows.shape[1]
        pattern = (rank * place[:, None] + np.arange(rank)).ravel(), rank * np.arange(len(rows) + 1)
        shape = (len(rows), rank * self.readings.places)
        return _Rows(place, *(sp.csr_array((part.ravel(), *pattern), shape) for part in (rows * roots, rows / roots)))

    def _gram_matrices(self) -> np.ndarray:
        """Σ w curveₖ curveₗ over each place's readings: (places, rank, rank)."""
        table, curves = self.readings.by_lag.table(self.weights), self.transfer.curves
        if curves.shape[1] == 1:
            return (table.T @ curves**2)[:, :, None]
        if isinstance(table, np.ndarray):
            whole = curves.T @ curves
            return np.array([_gram_of_record(curves, weights.copy(), whole) for weights in table.T])
        records = map(slice, table.indptr[:-1], table.indptr[1:])
        return np.array([_gram(curves[table.indices[record]], table.data[record]) for record in records])


def _gram(curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return curves.T @ (weights[:, None] * curves)


def _gram_of_record(curves: np.ndarray, weights: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A logger's channel has one weight at all times but a few, so take what these lack from the `whole` sum.

    That is accurate unless they hold most of it.
    """
    usual = weights.max()
    other = np.flatnonzero(weights != usual)
    if 2 * len(other) < len(weights):
        lacking = _gram(curves[other], usual - weights[other])
        if 2 * lacking.trace() < usual * whole.trace():
            return usual * whole - lacking
    return _gram(curves, weights)
