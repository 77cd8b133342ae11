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


def assert_stepping(rows, stepper, f, u0=None, data_steps=None, beta=None):
    """The rows of one case. Its data come from `data_steps` of Crank–Nicolson, or else from its own steps."""
    T, steps = rows["T"].iloc[0], round(rows["T"].iloc[0] / rows["tau_used"].iloc[0])
    u0 = 0 * f if u0 is None else u0
    psi = stepper.observe(u0, f, T, data_steps or steps, beta, theta=0.5 if data_steps else 1.0)
    errors = stepper.source_iteration(u0, psi, T, steps, len(rows) - 1, beta) - stepper.on_free(stepper.M @ f)
    np.testing.assert_allclose(rows["eps_inf"], np.abs(errors).max(axis=1), atol=1e-8, rtol=0)
    np.testing.assert_allclose(rows["eps_2"], [stepper.norm(e) for e in errors], atol=1e-8, rtol=0)


def some(runs, by, count=4):
    cases = list(runs.groupby(by))
    return [cases[index] for index in np.linspace(0, len(cases) - 1, count).astype(int)]


def spot(x0, y0, sharpness=20):
    return lambda x, y: np.exp(-sharpness * ((x - x0) ** 2 + (y - y0) ** 2))


def as_records(points, times, table):
    """Measurements from a table with a row for each time and a column for each point."""
    from eigsource import Measurements

    return Measurements(np.tile(points, (len(times), 1)), np.ravel(table), times=np.repeat(times, len(points)))
