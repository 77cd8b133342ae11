"""The iterative methods. Each is a generator of iterates, from k = 0, as coefficients in an eigenbasis.

A user's own method is written in the same way. Numbers in brackets are the equations of the paper. Sweeps run its two
iterations through the compiled kernel of `_kernels/iteration.py`, which gives the same iterates.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from eigsource._basis.pencil import EPS


class Case(NamedTuple):
    """What a method knows. The arrays have an entry for each mode, and the modes are orthonormal.

    eigenvalues: ascending; they include c and the capacity.
    gain, decay: what the observation shows of a unit source, and of a unit initial state.
    data: the observation less the known response, which is gain × source, plus the noise.
    noise: the norm of that noise.
    parameters: the case's value of every axis and parameter.
    beta: β as it is observed, Σ ω β, over the capacity.
    start: the paper's first iterate, Aψ.
    """

    eigenvalues: np.ndarray
    gain: np.ndarray
    decay: np.ndarray
    data: np.ndarray
    noise: float
    parameters: Mapping[str, float]
    beta: float
    start: np.ndarray


Method = Callable[[Case], Iterator[np.ndarray]]


def source(case: Case) -> Iterator[np.ndarray]:
    """(41)–(43): the equation at the time of the observation, with u_t from the last iterate."""
    f = case.start
    while True:
        yield f
        f = f + case.eigenvalues * (case.data - case.gain * f) / case.beta


def derivative(case: Case) -> Iterator[np.ndarray]:
    """(21)–(23), for v, the part of u_t at t = 0 that the source makes."""
    v = case.beta * case.start
    while True:
        yield v / case.beta
        v = case.decay * v + case.eigenvalues * case.data


def landweber(case: Case) -> Iterator[np.ndarray]:
    """Gradient steps on ‖gain × f − data‖², of the length 1 / max gain²."""
    f, step = np.zeros_like(case.data), 1 / np.max(case.gain**2)
    kept, added = 1 - step * case.gain**2, step * case.gain * case.data
    while True:
        yield f
        f = kept * f + added


def cgls(case: Case) -> Iterator[np.ndarray]:
    """Conjugate gradients on the normal equations.

    Rounding would undo the gradients' orthogonality within ten steps, and the iterates would then depend on the basis.
    So each gradient is made orthogonal to the earlier ones again.
    """
    f, residual, direction = np.zeros_like(case.data), case.data, np.zeros_like(case.data)
    earlier, before = np.empty((0, len(f))), np.inf
    negligible = EPS * np.linalg.norm(case.gain * case.data) * np.abs(case.gain).min() / np.abs(case.gain).max()
    for _ in range(len(f)):
        yield f
        gradient = case.gain * residual
        for _ in range(2):
            gradient = gradient - earlier @ gradient @ earlier
        size = float(np.linalg.norm(gradient))
        if not size > negligible:
            break
        direction = gradient + (size / before) ** 2 * direction
        image = case.gain * direction
        length = size**2 / (image @ image)
        f, residual = f + length * direction, residual - length * image
        earlier, before = np.vstack([earlier, gradient / size]), size
    while True:  # it has converged
        yield f


OF_THE_PAPER: dict[str, Method] = {"derivative": derivative, "source": source}
LEAST_SQUARES: dict[str, Method] = {"landweber": landweber, "cgls": cgls}
