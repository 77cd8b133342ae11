"""The coefficients of w in a basis: each mode's response, times what drives it. The symbols are `system`'s."""

from typing import Any

import numpy as np

from eigsource._model.cases import Cases, Response, TimeResponse
from eigsource._model.modal import Modal


def observe(cases: Cases, modal: Modal, source: np.ndarray) -> np.ndarray:
    """What each case observes of w, (cases, modes). Neighbours that are alike are computed once."""
    distinct, which = cases.distinct()
    response = distinct.response(modal.eigenvalues)
    if source.ndim == 1:
        return (response.gain * source + unforced(distinct, modal, response) + driven(distinct, modal))[which]
    response = Response(*(part[which] for part in response))  # each case has fields of its own
    return response.gain * source + unforced(cases, modal, response) + driven(cases, modal)


def synthetic_data(cases: Cases, modal: Modal, source: np.ndarray) -> np.ndarray:
    """What the synthetic scheme observes, less the response that the cases themselves give to the changing inputs."""
    return observe(cases.synthetic(), modal, source) - driven(cases, modal)


def march(case: Cases, modal: Modal, source: np.ndarray, times: np.ndarray) -> np.ndarray:
    """w in a single case at the `times`: (times, modes)."""
    rows = np.zeros((len(times), len(modal.eigenvalues)), order="F")  # as the responses are
    rows += driven(case, modal, times)
    if not modal.at_rest:
        response = (case if source.any() else case.with_beta(0.0, "")).response_at(modal.eigenvalues, times)
        rows += response.gain * source
        rows += unforced(case, modal, response)
    elif source.any():
        rows += case.gain_at(modal.eigenvalues, times) * source
    return rows


def unforced(cases: Cases, modal: Modal, response: Response | TimeResponse) -> np.ndarray | float:
    """What is seen of w with no source, and with no input that changes in time."""
    if modal.at_rest:
        return 0.0
    return response.decay * modal.initial + response.hold * modal.load(cases.speeds, cases.shift)


def driven(cases: Cases, modal: Modal, times: np.ndarray | None = None) -> np.ndarray | float:
    """What the inputs that change in time add to w: (cases, modes), or for a single case (times, modes)."""
    total: Any = 0.0
    for known, (z, rest, start) in modal.each_input():
        own, eigenvalues = cases.following(known.course), modal.eigenvalues
        forcing = cases.speeds[:, None] * (eigenvalues + modal.pole) * z - cases.shift[:, None] * rest
        gain = own.response(eigenvalues).gain if times is None else own.gain_at(eigenvalues, times)
        total += gain * (cases.capacities[:, None] * forcing)
        if known.held is not None:
            total += own.levels(times)[:, None] * start
    return total
