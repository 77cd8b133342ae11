"""k, c and the capacity at the quadrature points, and the uniform factor that can be taken out of them.

Values are (cells, points), and (cells, points, d, d) for an anisotropic k. An axis along which they cannot
vary has length 1.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._fem.space import Space
from eigsource._problem.problem import Problem
from eigsource._values.values import COORDINATES, check_magnitude, in_space, names_in, point_text, require

ROUNDING = 16 * float(np.finfo(float).eps)  # relative: coefficients that differ by less are the same
_ASYMMETRY = 1e-12  # relative to the largest entry of k: what two ways to write one formula may differ by


class Factored(NamedTuple):
    """A coefficient as `factor` × `profile`. The profile's largest value is 1."""

    factor: float
    profile: np.ndarray


def material(problem: Problem, space: Space, name: str) -> np.ndarray:
    """The checked values of "k", "c" or "capacity"."""
    values, place = _sampled(problem, space, name, problem.parameters), f"equation.{name}"
    points = space.interior.points
    if name == "c":
        require(values >= 0, values, points, place, "0 or more")
    elif values.ndim == 2:
        require(values > 0, values, points, place, "positive")
    else:
        _check_definite(values, points)
    check_magnitude(values + (name == "c"), place)
    return values


def factored(problem: Problem, space: Space, name: str) -> Factored:
    """k or the capacity, with a profile that is the same to the last bit for any value of a uniform factor.

    Dividing by the largest value would leave different rounding errors each time. So the profile is evaluated
    with 1 in place of each parameter that turns out to change nothing but the size.
    """
    values = material(problem, space, name)
    factor, parameters = float(values.max()), problem.parameters
    profile = stated = values / factor
    for parameter in sorted(names_in(getattr(problem, name)).intersection(parameters)):
        trial = {**parameters, parameter: 1.0}
        try:
            reference = _sampled(problem, space, name, trial)
        except InputError:  # 1 is outside this parameter's range
            continue
        with np.errstate(all="ignore"):
            reference = reference / np.abs(reference).max()
        if (np.abs(reference - stated) <= ROUNDING * np.abs(stated)).all():
            profile, parameters = reference, trial
    return Factored(factor, profile)


def by_region(problem: Problem, space: Space, name: str) -> np.ndarray:
    """The values of a field that is stated by region."""
    return _sampled(problem, space, name, problem.parameters)


def _check_definite(k: np.ndarray, points: np.ndarray) -> None:
    gap = np.abs(k - k.swapaxes(2, 3)).max(axis=(2, 3))
    lopsided = gap > _ASYMMETRY * np.abs(k).max(axis=(2, 3))
    if lopsided.any():
        where = tuple(np.argwhere(lopsided)[0])
        raise InputError(
            f"equation.k must be symmetric, but is {k[where].tolist()} at {point_text(points[where])}. "
            "Give k[i][j] and k[j][i] the same value."
        )
    principal = np.linalg.eigvalsh(k)
    indefinite = principal[..., 0] <= ROUNDING * principal[..., -1]
    if indefinite.any():
        where = tuple(np.argwhere(indefinite)[0])
        raise InputError(
            f"equation.k must be positive definite, but has the eigenvalue {principal[where][0]:.3g} at "
            f"{point_text(points[where])}. Make its diagonal positive, and the other entries smaller."
        )


def _sampled(problem: Problem, space: Space, name: str, parameters: Mapping[str, float]) -> np.ndarray:
    value, place, points = getattr(problem, name), f"equation.{name}", space.interior.points
    if names_in(value).isdisjoint(COORDINATES):
        points = points[:, :1] if isinstance(value, dict) else points[:1, :1]
    if isinstance(value, dict):
        return _by_region(value, space.layout.mesh.regions, points, parameters, place)
    if isinstance(value, tuple):
        return _tensor(value, points, parameters, place)
    return in_space(value, points, parameters, place)


def _tensor(value: Any, points: np.ndarray, parameters: Mapping[str, float], place: str) -> np.ndarray:
    """The matrix of an isotropic k, of one along the axes, or of a full one."""
    d = points.shape[-1]
    rows = value if isinstance(value, tuple) else (value,) * d
    result = np.zeros((*points.shape, d))
    for i, row in enumerate(rows):
        entries = enumerate(row) if isinstance(row, tuple) else [(i, row)]
        for j, entry in entries:
            result[..., i, j] = in_space(entry, points, parameters, place)
    return result


def _by_region(
    value: Mapping[str, Any],
    regions: Mapping[str, np.ndarray],
    points: np.ndarray,
    parameters: Mapping[str, float],
    place: str,
) -> np.ndarray:
    anisotropic = any(isinstance(part, tuple) for part in value.values())
    evaluate = _tensor if anisotropic else in_space
    result = np.zeros((*points.shape, points.shape[-1]) if anisotropic else points.shape[:2])
    covered = np.zeros(len(points), bool)
    for region, part in value.items():
        cells = regions[region]
        values = evaluate(part, points[cells], parameters, f"{place}.{region}")
        clash = cells[covered[cells] & (result[cells] != values).any(axis=tuple(range(1, values.ndim)))]
        if len(clash):
            other = next(other for other in value if other != region and clash[0] in regions[other])
            raise InputError(f"{place}: the regions {other!r} and {region!r} overlap, but differ. Keep one.")
        result[cells], covered[cells] = values, True
    if covered.all():
        return result
    left_out = {repr(region): cells for region, cells in regions.items() if not covered[cells].any()}
    bare = np.flatnonzero(~covered)
    where = point_text(points[bare[0]].mean(axis=0))
    if np.isin(bare, np.concatenate([bare[:0], *left_out.values()])).all():
        raise InputError(f"{place} has no value for the region {', '.join(left_out)} (around {where}). Add one.")
    raise InputError(
        f"{place} has no value on {len(bare):,} cells (around {where}). Name a region that holds them, "
        f"or give {place.removeprefix('equation.')} as one formula."
    )
