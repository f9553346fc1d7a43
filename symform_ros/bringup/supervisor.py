"""Starting a process list, and ending it in an order that lands the drones first."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import symform_ros
from symform_ros.bringup.setup import Process, Role
from symform_ros.errors import InputError

CLEAN_EXITS = (0, -signal.SIGALRM)  # the alarm ends a node that had finished, but hung in DDS
_POLL = 0.05  # s
_GRACE = 3.0  # s that a process with nothing to finish gets before SIGKILL
_REPEAT = 1.0  # s within which a second signal is the same request, passed on by `ros2 launch`
_RESTARTS = 5
_PARENTS = {os.getpid(): os.getppid()}  # noted early, since it may end before the flight begins
_SET_PARENT_DEATH_SIGNAL = 1
# It reads process groups until its input closes, as it does however the supervisor ends.
_SWEEPER = "sh", "-c", 'for group in $(cat); do kill -s KILL -- "-$group"; done'


class Supervisor:
    """Each process gets a session of its own, so that Ctrl-C reaches only the supervisor.

    If the supervisor is killed outright, a simulation dies with it, down to the helpers that its
    processes started, and real drones land. If whatever started the supervisor ends, all land.
    """

    def __init__(
        self, processes: Sequence[Process], env: Mapping[str, str], logs: Path, simulated: bool
    ) -> None:
        self._processes, self._logs, self._simulated = processes, logs, simulated
        self._env = with_this_package(env) | {"ROS_LOG_DIR": str(logs / "ros")}
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._reported: set[str] = set()
        self._restarts, self._asked_at, self._hurry = 0, 0.0, False
        self._sweeper: subprocess.Popen[bytes] | None = None
        self.broken = ""  # why the flight could not go on

    def __enter__(self) -> "Supervisor":
        """Start everything."""
        self._logs.mkdir(parents=True, exist_ok=True)
        for path, text in {k: v for p in self._processes for k, v in p.files.items()}.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        if self._simulated:
            self._sweeper = subprocess.Popen(
                _SWEEPER,
                bufsize=0,
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        try:
            for process in self._processes:
                self._start(process)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """Leave no process behind."""
        for child in self.running.values():
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
        if self._sweeper:
            self._sweeper.communicate()
        for process in self._processes:
            (self._logs / f"{process.name}.pid").unlink(missing_ok=True)

    def ask_to_end(self, *_: Any) -> None:
        """Land and finish. Asked again later, stop waiting for the landing."""
        self._hurry |= 0 < self._asked_at < time.monotonic() - _REPEAT
        if not self._asked_at:
            self._asked_at = time.monotonic()
            warning = "" if self._simulated else ", which leaves the drones to PX4's failsafe"
            _say(f"Landing. Press Ctrl-C again to end the nodes at once{warning}.")

    def run(self) -> None:
        """Wait for the flight to end, then end the processes role by role."""
        parent = _PARENTS.get(os.getpid(), os.getppid())
        while not (self._asked_at or self._is_over()):
            time.sleep(_POLL)
            if os.getppid() != parent:
                self.ask_to_end()
        for role in Role:
            self._end(role)

    def _start(self, process: Process, *extra: str) -> None:
        farewell = signal.SIGKILL if self._simulated else signal.SIGTERM
        prctl = ctypes.CDLL(None).prctl

        def prepare() -> None:
            prctl(_SET_PARENT_DEATH_SIGNAL, farewell)
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
            if process.niceness:
                _give_way(process.niceness)

        with (self._logs / f"{process.name}.log").open("ab") as log:
            try:
                self.running[process.name] = child = subprocess.Popen(
                    [*process.argv, *extra],
                    env=self._env | process.env,
                    cwd=self._logs,
                    stdin=subprocess.DEVNULL,
                    stdout=None if process.speaks else log,
                    stderr=log,
                    start_new_session=True,
                    preexec_fn=prepare,
                )
            except FileNotFoundError:
                raise InputError(f"{process.argv[0]} is not installed.") from None
        (self._logs / f"{process.name}.pid").write_text(f"{child.pid}\n")
        if self._sweeper and self._sweeper.stdin and process.role is Role.WORLD:
            self._sweeper.stdin.write(b"%d\n" % child.pid)

    def _is_over(self) -> bool:
        over = False
        for process in self._processes:
            status = self.running[process.name].poll()
            if status is None or process.name in self._reported or process.role is Role.VIEWER:
                continue
            log = self._logs / f"{process.name}.log"
            if status == 2 and "symform_ros.nodes" in process.argv:
                self.broken = (
                    self.broken or log.read_text(errors="replace").strip().rpartition("\n")[2]
                )
            elif process.role is Role.WORLD:
                self.broken = self.broken or f"{process.name} ended early. See {log}."
            elif self._ended_the_flight(process, status):
                over = True
            elif process.role is Role.COORDINATOR and self._restarts < _RESTARTS:
                self._restarts += 1
                _say(f"The coordinator died, and is being restarted. See {log}.")
                self._start(process, "--restarted")
            else:
                self._reported.add(process.name)
                _say(f"{process.name} ended. See {log}.")
        flying = [p.name for p in self._processes if p.role is not Role.VIEWER]
        return over or bool(self.broken) or self._reported.issuperset(flying)

    def _ended_the_flight(self, process: Process, status: int) -> bool:
        if process.role is Role.RECORDER:
            return (self._logs.parent / "summary.json").exists()
        return process.role is Role.COORDINATOR and status in CLEAN_EXITS

    def _end(self, role: Role) -> None:
        children = [self.running[p.name] for p in self._processes if p.role is role]
        children = [child for child in children if child.poll() is None]
        for child in children:
            os.killpg(child.pid, signal.SIGINT)
            os.killpg(child.pid, signal.SIGCONT)  # a simulator may have been made to wait
        deadline = time.monotonic() + _GRACE
        while any(child.poll() is None for child in children):
            if self._has_waited_enough(role, overdue=time.monotonic() > deadline):
                break
            time.sleep(_POLL)
        for child in children:
            with suppress(ProcessLookupError):  # also ends what it left in its group
                os.killpg(child.pid, signal.SIGKILL)

    def _has_waited_enough(self, role: Role, overdue: bool) -> bool:
        if role is Role.RECORDER:  # it is writing the outputs
            return False
        if role > Role.RECORDER:
            return overdue
        ended = [p for p in self._processes if self.running[p.name].poll() is not None]
        if self._hurry or any(process.role is Role.WORLD for process in ended):
            return True
        # A bridge stays for as long as its drone is armed, which a crashed one may be for ever.
        over = any(self._ended_the_flight(p, self.running[p.name].returncode) for p in ended)
        return self._simulated and over and overdue


def with_this_package(env: Mapping[str, str]) -> dict[str, str]:
    """Return an environment in which another Python finds this package, installed or not."""
    source = str(Path(symform_ros.__file__).parents[1])
    return {**env, "PYTHONPATH": os.pathsep.join(filter(None, [env.get("PYTHONPATH"), source]))}


def _give_way(niceness: int) -> None:
    os.nice(niceness)
    # Where Linux shares the cores out by session first, niceness counts only within one.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(niceness))


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone, and the drones must still land
        os.write(sys.stderr.fileno(), f"{text}\n".encode())
