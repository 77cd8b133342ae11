"""Small things that several test files need."""

import sys
from pathlib import Path

import numpy as np
import skfem

ROOT = Path(__file__).parent.parent
PLATE = ROOT / "data" / "plate"
COMMAND = [sys.executable, "-m", "eigsource"]


def square(cells):
    """scikit-fem's unit square, with named sides."""
    return skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2).with_defaults()


def by_position(points, values):
    """Values in an order that depends only on where they are."""
    return np.asarray(values)[np.lexsort(np.round(points, 9).T)]


def sigmoid(x, y, gamma=10):
    return 0.5 - 0.5 * np.tanh(gamma * (x - y) / 2)


def cosine_series(source, points, c=10.0, T=0.1, terms=96):
    """u(T) from rest on the insulated unit square with k = 1, with no finite elements and no time steps."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * terms)
    nodes, waves = (nodes + 1) / 2, np.pi * np.arange(terms)
    analysis = np.cos(np.outer(waves, nodes)) * weights * np.where(waves > 0, 1.0, 0.5)[:, None]
    lam = waves[:, None] ** 2 + waves**2 + c
    amplitudes = analysis @ source(nodes[:, None], nodes[None, :]) @ analysis.T * -np.expm1(-lam * T) / lam
    return ((np.cos(np.outer(points[:, 0], waves)) @ amplitudes) * np.cos(np.outer(points[:, 1], waves))).sum(axis=1)


def sine_series(source, x, terms=2000):
    """u(1) from rest on (0, π) with zero ends, k = 1 and c = 0."""
    nodes, n = (np.arange(6000) + 0.5) * np.pi / 6000, np.arange(1, terms + 1)
    amplitudes = np.sin(np.outer(n, nodes)) @ source(nodes) / 3000 * -np.expm1(-(n**2.0)) / n**2
    return np.sin(np.outer(x, n)) @ amplitudes
