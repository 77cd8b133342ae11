"""A small cache for threads that need the same costly thing."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from eigsource._errors import AccuracyError, InputError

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
