"""What the chunks of a sweep share: operators, fields and bases, each made once by whoever needs it first."""

import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from eigsource._errors import AccuracyError, InputError
from eigsource._fem.assembly import assemble_operator
from eigsource._model.system import Modal, Spectrum, System
from eigsource._sweeps.plan import Chunk, Plan

_Made = TypeVar("_Made")


class Recent:
    """The last few things made, by key. A thread that wants one still in the making waits for it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._slots: dict[Hashable, tuple[threading.Lock, list[Any]]] = {}

    def get(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        with self._lock:
            lock, slot = self._slots[key] = self._slots.pop(key, (threading.Lock(), []))
            for old in list(self._slots)[: -self._size]:
                del self._slots[old]
        with lock:
            if not slot:
                try:
                    slot.append(make())
                except (InputError, AccuracyError) as error:  # it would only fail again
                    slot.append(error)
        if isinstance(slot[0], Exception):
            raise slot[0].with_traceback(None)
        return slot[0]


class Group:
    """One operator with one set of fields. `shared` and `models` hold what its chunks derive from them."""

    def __init__(self, system: System, absorbing: bool) -> None:
        self.system = system
        self.shared, self.models = Recent(4), Recent(2)
        self._absorbing = absorbing

    def modals(self) -> Iterator[Modal]:
        """Ever better bases of the source; the first is shared."""
        yield self.shared.get("first", lambda: next(self.system.modals([self.system.source], self._absorbing)))
        later = self.system.modals([self.system.source], self._absorbing)
        next(later)
        yield from later


class Setup:
    """The shared state of one plan in one process, for `threads` chunks at a time."""

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan, self._spectra, self._groups = plan, Recent(threads), Recent(threads)

    def group(self, chunk: Chunk) -> Group:
        def make() -> Group:
            plan, problem = self.plan, self.plan.problem_at(chunk)
            spectrum = self._spectra.get(chunk.operator, lambda: Spectrum(assemble_operator(problem), plan.basis))
            absorbing = plan.axes["c"].any() if plan.shifts_by_c else spectrum.operator.shift > 0
            return Group(System(problem, spectrum), bool(absorbing))

        return self._groups.get(chunk.group, make)
