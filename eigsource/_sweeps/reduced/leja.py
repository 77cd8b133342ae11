"""Polynomial interpolation on a finite set of points, with some of those points as its nodes.

The nodes are taken in Leja order: each next one is where the product of the distances to the earlier ones is largest.
They spread as Chebyshev points do, and the error falls as fast. But they can be added one at a time, and each new one
lies where the polynomial through the others is least sure, so its miss there measures the error everywhere.
"""

import numpy as np


def leja_order(points: np.ndarray, count: int) -> np.ndarray:
    """The numbers of the first `count` nodes among the distinct `points`, or of all if there are fewer."""
    order, log_product = [int(points.argmin())], np.zeros(len(points))
    with np.errstate(divide="ignore"):
        while len(order) < min(count, len(points)):
            log_product += np.log(np.abs(points - points[order[-1]]))
            order.append(int(log_product.argmax()))
    return np.array(order)


def lagrange_weights(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The polynomial at the `points` is these weights, (points, nodes), times its values at the `nodes`."""
    weights = np.ones((len(points), len(nodes)))
    for number, node in enumerate(nodes):
        others = np.arange(len(nodes)) != number
        weights[:, others] *= (points[:, None] - node) / (nodes[others] - node)
    return weights


def is_reproduced(values: np.ndarray, points: np.ndarray, nodes: np.ndarray, tolerance: float) -> bool:
    """Whether the polynomial through the points numbered `nodes` has all the `values`, to the `tolerance`."""
    return bool(np.abs(lagrange_weights(points[nodes], points) @ values[nodes] - values).max() <= tolerance)


def nodes_needed(misses: list[float]) -> float:
    """How many nodes bring the miss down to 1, if it goes on falling as over the last two thirds of those so far."""
    numbers = np.arange(len(misses) // 3, len(misses))
    slope, intercept = np.polyfit(numbers, np.log(np.maximum(misses, 1.0))[numbers], 1)
    if slope < 0:
        return float(-intercept / slope)
    return len(misses) if max(misses[-2:]) <= 1 else np.inf
