"""The direct solve and the iterations, on data that are made node by node: with noise, or on a finer mesh.

The noise of one seed is a field like any other. So one basis serves all its levels, and all the cases that draw it.
Data from a finer mesh are one more field, which only the cases that differ in their noise or their method share.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from eigsource._exact.exact import known_response, roughened
from eigsource._model.modal import Modal
from eigsource._sweeps.compute.exact_cases import run_in_models
from eigsource._sweeps.compute.groups import Group
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.work import Work
from eigsource._sweeps.plan.grid import Plan

_NOT_NODAL = "the exact methods need a value at every node. Use sensors = 0 and one reading, or regularised."


def white_noise(seed: int, count: int) -> np.ndarray:
    """Of size 1. A fit's is drawn so too, and every method meets the same."""
    return np.random.default_rng([seed, 0]).standard_normal(count)


def run_nodal_cases(plan: Plan, group: Group, work: Work, axes: Mapping[str, np.ndarray], out: Outcome) -> None:
    """`axes` has every axis's value for each row of `out`."""

    def along(name: str, default: int) -> np.ndarray:
        return axes[name][work.rows] if name in axes else np.full(len(work.rows), default)

    out.fail(work.rows[(along("sensors", 0) > 0) | (along("readings", 1) > 1)], _NOT_NODAL)
    work = work.part(~out.failed[work.rows])
    levels, seeds = along("noise", 0), along("seed", 0)
    which_data = np.unique(work.cases.keys(), axis=1, return_inverse=True)[1].ravel()
    for alike in _sets(which_data) if group.finer else _sets(np.zeros_like(which_data)):
        with out.failing(work.rows[alike]):
            for same in _sets(which_data[alike]):
                if levels[cases := alike[same]].any():
                    work.sigmas[cases] = levels[cases] * np.abs(group.observation(work.cases[cases[:1]])).max()
            for same in _sets(seeds[alike]):
                part = work.part(alike[same])
                modals = _modals(plan, group, part, int(seeds[alike[same[0]]]))
                run_in_models(plan, (group.model(modal, len(same) * len(plan.kept)) for modal in modals), part, out)
    if plan.measuring:
        out.values["eps_2_relative"][work.rows] = out.values["eps_2"][work.rows] / (group.source_norm or np.nan)


def _sets(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct label."""
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _modals(plan: Plan, group: Group, work: Work, seed: int) -> Iterator[Modal]:
    """Ever better bases for the source, the noise and any data from a finer mesh."""
    system, case = group.system, work.cases[:1]
    noise = white_noise(seed, len(system.start)) * work.sigmas.any()
    fields, absorbing = [system.source, roughened(system, noise)], bool(work.cases.shift.any())
    if group.finer is None:
        return (system if plan.follows_inputs else system.constant()).modals(fields, absorbing)
    data = group.observation(case) - known_response(system, case) - system.lift
    return system.constant().modals([*fields, roughened(system, data)], absorbing)
