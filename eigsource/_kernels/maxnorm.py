"""The largest nodal value of many fields that are given by their coefficients.

Forming every nodal value would be nearly all of a sweep's time. So nodes with similar mode values are
put in groups, and within a group each mode lies in centre ± radius. For coefficients e, no node of the
group exceeds |e · centre| + |e| · radius. Only groups whose bound beats the best value so far are
evaluated, so the result is the true maximum, up to a stated negligible amount.
"""

import math

import numpy as np

from eigsource._kernels.jit import kernel

_BLOCK = 2**16  # nodal values formed at once by the plain product, so that they stay in the cache
_SAMPLED = 4  # rows for each mode, which show the ways in which iterates differ. No more are not worth a search
_NEGLIGIBLE = 1e-13  # of an iterate's error
_GUIDES = 8  # low modes that steer the grouping; they carry most of any error


def max_abs(rows: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """max |rows @ modes| of each row, by blocked products. Best for few rows."""
    best, width = np.zeros(len(rows)), max(256, _BLOCK // max(len(rows), 1))
    with np.errstate(all="ignore"):  # a diverged row is infinite
        for first in range(0, modes.shape[1], width):
            values = rows @ modes[:, first : first + width]
            best = np.maximum(best, np.abs(values, out=values).max(axis=1))
    return best


def max_abs_of_iterates(rows: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """max |rows @ modes| of each of one method's iterates.

    However many they are, they differ in a few ways only. In terms of those, the search prunes well even if the
    errors have many modes, or the modes are as rough as noise.
    """
    if len(rows) <= _SAMPLED * len(modes):
        return max_abs(rows, modes)
    with np.errstate(all="ignore"):  # a diverged row is infinite
        sizes = np.sqrt(np.einsum("rm,rm->r", rows, rows))
        usable = np.flatnonzero(np.isfinite(sizes) & (sizes > 0))
        if not len(usable):
            return sizes
        sample = np.random.default_rng(0).choice(usable, _SAMPLED * len(modes))
        ways = np.linalg.svd(rows[sample] / sizes[sample, None], full_matrices=False)[2]
        fields, turned = ways @ modes, rows @ ways.T / sizes[:, None]
        found = NodeGroups(fields).max_abs(turned, _NEGLIGIBLE * np.abs(fields[0]).max())
        sizes[usable] *= found[usable]
    return sizes


class NodeGroups:
    """`modes` (m, n), arranged for the pruned search."""

    def __init__(self, modes: np.ndarray) -> None:
        count, nodes = modes.shape
        levels = max(0, round(math.log2(math.sqrt(nodes))))
        size = 8 * math.ceil(nodes / 2**levels / 8)
        order = np.linspace(0, nodes - 1, size * 2**levels).round().astype(int)  # some nodes twice
        guides = modes[:_GUIDES] / np.arange(1, min(count, _GUIDES) + 1)[:, None]
        for level in range(levels):  # halve each group along the guide that varies most in it
            order = order.reshape(2**level, -1)
            widest = np.argmax(np.ptp(guides[:, order], axis=2), axis=0)
            halves = np.argpartition(guides[widest[:, None], order], order.shape[1] // 2, axis=1)
            order = np.take_along_axis(order, halves, axis=1)
        # Rows of zeros round the modes up to a multiple of 4, which the kernel takes at a time.
        self._tiles = np.zeros((2**levels, 4 * math.ceil(count / 4), size))
        for j, mode in enumerate(modes):
            self._tiles[:, j] = mode[order].reshape(-1, size)
        high, low = self._tiles.max(axis=2).T, self._tiles.min(axis=2).T
        self._centre, self._radius = np.ascontiguousarray([(high + low) / 2, (high - low) / 2])
        self._peak = np.maximum(high, -low).max(axis=1)

    def max_abs(self, rows: np.ndarray, negligible: float) -> np.ndarray:
        """max |rows @ modes| of each row, to within twice `negligible`."""
        best = np.empty(len(rows))
        rows = np.require(rows, float, ["C", "W"])
        _search(rows, self._tiles, self._centre, self._radius, self._peak, float(negligible), best)
        return best


@kernel
def _search(
    rows: np.ndarray,
    tiles: np.ndarray,
    centre: np.ndarray,
    radius: np.ndarray,
    peak: np.ndarray,
    negligible: float,
    out: np.ndarray,
) -> None:
    groups, padded, size = tiles.shape
    e, bound, spread, values = np.zeros(padded), np.empty(groups), np.empty(groups), np.empty(size)
    for row in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            e[j] = rows[row, j]
            total += abs(e[j]) * peak[j]
        if not total < math.inf:
            out[row] = total
            continue
        # Leave out the high modes that together are negligible.
        used, tail = padded, 0.0
        while used and tail + abs(e[used - 1]) * peak[used - 1] <= negligible:
            used -= 1
            tail += abs(e[used]) * peak[used]
        for g in range(groups):
            bound[g], spread[g] = 0.0, 0.0
        for j in range(0, used, 4):
            a, b, c, d = e[j], e[j + 1], e[j + 2], e[j + 3]
            for g in range(groups):
                bound[g] += a * centre[j, g] + b * centre[j + 1, g] + c * centre[j + 2, g] + d * centre[j + 3, g]
            a, b, c, d = abs(a), abs(b), abs(c), abs(d)
            for g in range(groups):
                spread[g] += a * radius[j, g] + b * radius[j + 1, g] + c * radius[j + 2, g] + d * radius[j + 3, g]
        first, highest = 0, -1.0
        for g in range(groups):
            bound[g] = abs(bound[g]) + spread[g]
            if bound[g] > highest:
                first, highest = g, bound[g]
        best = 0.0
        for turn in range(-1, groups):  # the most promising group first, so that it prunes the others
            g = first if turn < 0 else turn
            if bound[g] <= best + negligible:
                continue
            bound[g], tile = 0.0, tiles[g]
            for i in range(size):
                values[i] = 0.0
            for j in range(0, used, 4):
                a, b, c, d = e[j], e[j + 1], e[j + 2], e[j + 3]
                for i in range(size):
                    values[i] += a * tile[j, i] + b * tile[j + 1, i] + c * tile[j + 2, i] + d * tile[j + 3, i]
            for i in range(size):
                best = max(best, abs(values[i]))
        out[row] = best
