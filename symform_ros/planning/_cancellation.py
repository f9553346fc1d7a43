"""Stopping a computation whose result is no longer wanted. A planner's long loops check for it."""

from collections.abc import Callable
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

T = TypeVar("T")
_cancelled: ContextVar[Event | None] = ContextVar("cancelled", default=None)


class _CancelledError(Exception):
    pass


def run_until(cancelled: Event, compute: Callable[[], T]) -> T | None:
    """Return what `compute` does, or None from its first check after `cancelled` is set."""
    token = _cancelled.set(cancelled)
    try:
        stop_if_cancelled()
        return compute()
    except _CancelledError:
        return None
    finally:
        _cancelled.reset(token)


def stop_if_cancelled() -> None:
    """Leave the computation, if it runs under `run_until` and has been cancelled."""
    cancelled = _cancelled.get()
    if cancelled and cancelled.is_set():
        raise _CancelledError
