"""The CPU and the memory of a standby, while the station leads six drones on a move.

    ./run python benchmarks/standby.py

Every node runs as on hardware, on the wall clock. Only the vehicles are simulated.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import common

from symform_ros.bringup import isolation
from symform_ros.bringup.backends import for_backend
from symform_ros.bringup.interfaces import px4_msgs_environment
from symform_ros.bringup.processes import list_processes
from symform_ros.bringup.setup import Setup
from symform_ros.bringup.supervisor import Supervisor
from symform_ros.fleet import Fleet

SETTINGS = (
    "poses.source=px4_shared",
    "control.coordinator=elected",
    "sim.nodes=onboard",
    "sim.duration=500",
)


def usage(pid):
    """Return a process's CPU seconds so far, and its resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main():
    scenario = for_backend(common.design_for("hexagon", *SETTINGS).scenario, "hardware")
    with tempfile.TemporaryDirectory() as name, isolation.reserve_domain() as domain:
        folder = Path(name)
        processes = list_processes(scenario, Setup(folder))[:1]
        real = list_processes(scenario, Setup(folder, "hardware"))
        processes += [process for process in real if process.name != "recorder"]
        env = isolation.isolated(os.environ | px4_msgs_environment(), domain)
        supervisor = Supervisor(processes, env, folder / "logs", simulated=True)
        with supervisor, Fleet.connect(domain=domain) as fleet:
            fleet.takeoff()
            fleet.form("hexagon")
            pids = [p.pid for kind, p in supervisor.running.items() if kind.startswith("standby")]
            before = [usage(pid)[0] for pid in pids]
            began = time.monotonic()
            fleet.move((20, 0, 4), speed=1)
            after = [usage(pid) for pid in pids]
            seconds = time.monotonic() - began
            fleet.land()
    shares = [100 * (cpu - start) / seconds for start, (cpu, _) in zip(before, after, strict=True)]
    common.print_row("Seconds", "Mean, % of a core", "Most", "Resident, MB")
    common.print_row(seconds, statistics.mean(shares), max(shares), max(mb for _, mb in after))


if __name__ == "__main__":
    sys.exit(main())
