"""Planning as jobs, so that orders, consensus and a kill never wait for it.

A job's computation reads nothing that changes, so a runner may do it on another thread. Everything
else, including the use of its result, happens on the mission's own thread. A job that raises any
exception is refused, and one that is no longer wanted is cancelled.
"""

import threading
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from symform_ros.errors import InputError
from symform_ros.planning._cancellation import run_until

_LEAD_FACTOR = 1.5  # a job that is redone is allowed so many times as long as it last took
_TIMEOUT = 60.0  # s after which a job is given up

Runner = Callable[[Callable[[], Any]], Future[Any]]
Answer = Callable[[str], None]  # is given the reason for a refusal, or "" for none


def run_at_once(compute: Callable[[], Any]) -> Future[Any]:
    """The runner of the fast simulator, in which planning takes no time."""
    future: Future[Any] = Future()
    _run(compute, future)
    return future


def run_on_thread(compute: Callable[[], Any]) -> Future[Any]:
    """The runner of the node. Its thread does not keep the process from ending."""
    future: Future[Any] = Future()
    threading.Thread(target=_run, args=(compute, future), name="planning", daemon=True).start()
    return future


def _run(compute: Callable[[], Any], future: Future[Any]) -> None:
    try:
        future.set_result(compute())
    except Exception as error:
        future.set_exception(error)


@dataclass(frozen=True)
class Job:
    """A computation, which may raise InputError, and what to do with its result."""

    compute: Callable[[], Any]
    apply: Callable[[Any, float], Any]  # is given the result and the time
    is_outrun: Callable[[float], bool] = lambda now: False  # whether the fleet has moved on

    def run(self, now: float) -> Any:
        """Compute and apply it at once, and return what `apply` does, or raise InputError."""
        try:
            result = self.compute()
        except InputError:
            raise
        except Exception as error:
            raise InputError(_reason_for(error)) from error
        return self.apply(result, now)

    def then(self, follow_up: Callable[[Any, float], None]) -> "Job":
        """Return the job that goes on to call `follow_up`, with what `apply` returns."""
        return replace(self, apply=lambda result, now: follow_up(self.apply(result, now), now))


@dataclass(frozen=True)
class Request:
    """A change that waits for its turn, and is answered once it is made or refused.

    `prepare` is given the time, and the seconds to allow for planning. It returns None if there is
    nothing to change, and may raise InputError.
    """

    prepare: Callable[[float, float], Job | None]
    answer: Answer
    must_wait: Callable[[], bool]
    lead_time: float = 0.0  # s


@dataclass(frozen=True)
class _Running:
    job: Job
    future: Future[Any]
    cancelled: threading.Event
    answer: Answer
    request: Request | None  # None for a job of the mission's own
    situation: object
    started_at: float


class JobQueue:
    """Runs one job at a time, and never uses a result that the fleet has outrun.

    A job is cancelled as soon as `situation` no longer returns what it did at the start, and its
    result is dropped if the job says that it is outrun. A request is then redone. The mission's own
    job is left for its phase to start anew.
    """

    def __init__(self, runner: Runner, situation: Callable[[], object]) -> None:
        self._runner = runner
        self._situation = situation
        self._running: _Running | None = None
        self._requests: deque[Request] = deque()

    @property
    def is_busy(self) -> bool:
        """Whether a job has been started, and not collected."""
        return self._running is not None

    @property
    def has_result(self) -> bool:
        """Whether `collect` has something to do."""
        return self._running is not None and self._running.future.done()

    def start(self, job: Job, now: float, answer: Answer = lambda refusal: None) -> None:
        """Start a job of the mission's own, ahead of any request. The queue must not be busy."""
        self._start(job, answer, None, now)

    def submit(self, request: Request, now: float) -> None:
        """Add a request, unless one with the same `prepare` is waiting already."""
        if all(waiting.prepare != request.prepare for waiting in self._requests):
            self._requests.append(request)
        self.serve(now)

    def serve(self, now: float) -> None:
        """Start on the requests in their order, until one takes time or has to wait."""
        while self._requests and not (self.is_busy or self._requests[0].must_wait()):
            request = self._requests.popleft()
            try:
                job = request.prepare(now, request.lead_time)
            except Exception as error:
                request.answer(_reason_for(error))
                continue
            if job is None:
                request.answer("")
            else:
                self._start(job, request.answer, request, now)

    def collect(self, now: float) -> None:
        """Use the running job's result if it is ready and still holds. Cancel an obsolete job."""
        running = self._running
        if running is None:
            return
        seconds = now - running.started_at
        is_done = running.future.done()
        is_obsolete = running.situation != self._situation()
        if not (is_done or is_obsolete or seconds > _TIMEOUT):
            return
        self._cancel()
        if not (is_obsolete or (is_done and running.job.is_outrun(now))):
            running.answer(_apply(running, now) if is_done else f"it took over {_TIMEOUT:g} s.")
        elif running.request:
            lead_time = max(_LEAD_FACTOR * seconds, running.request.lead_time)
            self._requests.appendleft(replace(running.request, lead_time=lead_time))

    def refuse_all(self, reason: str) -> None:
        """Answer every request that is open, and cancel the running job."""
        if self._running and self._running.request:
            self._requests.appendleft(self._running.request)
        self._cancel()
        while self._requests:
            self._requests.popleft().answer(reason)

    def _start(self, job: Job, answer: Answer, request: Request | None, now: float) -> None:
        assert not self.is_busy
        cancelled = threading.Event()
        future = self._runner(partial(run_until, cancelled, job.compute))
        self._running = _Running(job, future, cancelled, answer, request, self._situation(), now)
        self.collect(now)

    def _cancel(self) -> None:
        if self._running:
            self._running.cancelled.set()
        self._running = None


def _apply(running: _Running, now: float) -> str:
    """Apply a finished job's result. Return the reason if it was refused instead."""
    try:
        running.job.apply(running.future.result(), now)
    except Exception as error:
        return _reason_for(error)
    return ""


def _reason_for(error: Exception) -> str:
    """Return a refusal's own words, or else what the planner raised and where."""
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    where = f" in {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"the planner raised {type(error).__name__}{where}: {error}"
