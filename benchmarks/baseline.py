"""The best ordinary way to run the paper's experiment: scikit-fem, and SuperLU in symmetric mode.

There is one factorisation for each c and step size, and the data are shared between the values of tau.
"""

import time
from typing import Any

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass
from threadpoolctl import threadpool_limits

DATA_STEP = 1e-4


class Stepper:
    """Keeps its factorisations."""

    def __init__(self, cells: int = 50) -> None:
        basis = skfem.Basis(skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2), skfem.ElementTriP2())
        self.K, self.M, self.nodes = laplace.assemble(basis), mass.assemble(basis), basis.doflocs
        self.factors: dict[tuple[float, float], Any] = {}

    def factored(self, c: float, step: float) -> Any:
        """M + step (K + c M)."""
        if (c, step) not in self.factors:
            matrix = ((1 + step * c) * self.M + step * self.K).tocsc()
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
            self.factors[c, step] = splu(matrix, **options)
        return self.factors[c, step]

    def march(self, factors: Any, right: Any, load: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The last two states, from rest."""
        u = np.zeros(len(load))
        for _ in range(steps):
            before, u = u, factors.solve(right @ u + load, "T")  # symmetric, and faster transposed
        return before, u

    def errors(self, T: float, c: float, gamma: float, taus: list[float], iterations: int = 10) -> np.ndarray:
        """eps_inf and eps_2 of the source iteration: (taus, iterations + 1, 2)."""
        M, A = self.M, self.K + c * self.M
        f = 1 / (1 + np.exp(gamma * (self.nodes[0] - self.nodes[1])))
        explicit = M - DATA_STEP / 2 * A
        psi = self.march(self.factored(c, DATA_STEP / 2), explicit, DATA_STEP * (M @ f), round(T / DATA_STEP))[1]
        a_psi = self.factored(0.0, 0.0).solve(A @ psi)
        errors = np.empty((len(taus), iterations + 1, 2))
        for row, tau in zip(errors, taus, strict=True):
            phi = a_psi
            for k in range(iterations + 1):
                if k:
                    before, last = self.march(self.factored(c, tau), M, tau * (M @ phi), round(T / tau))
                    phi = (last - before) / tau + a_psi
                row[k] = np.abs(phi - f).max(), np.sqrt((phi - f) @ M @ (phi - f))
        return errors


def seconds_per_step(steps: int = 500) -> float:
    """The time of one implicit step of the base case, on one core."""
    stepper, tau = Stepper(), 1e-3
    with threadpool_limits(1):  # SuperLU's small products are slower with more
        factors, load = stepper.factored(10.0, tau), tau * (stepper.M @ stepper.nodes[0])
        started = time.perf_counter()
        stepper.march(factors, stepper.M, load, steps)
        return (time.perf_counter() - started) / steps
