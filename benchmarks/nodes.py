"""One drone's CPU, latency and received bytes, while the rest of the fleet flies around it.

    ./run python benchmarks/nodes.py [--relative]

The drone under test runs node_probe.py in a process of its own, as on a companion computer.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np

from symform_ros.bringup import isolation
from symform_ros.bringup.generating import prepend_paths
from symform_ros.bringup.interfaces import generate_missing_types
from symform_ros.bringup.processes import list_processes
from symform_ros.bringup.setup import Process, Role, Setup
from symform_ros.bringup.supervisor import Supervisor

PROBE = str(Path(__file__).with_name("node_probe.py"))
EVERY_FEATURE = (
    "poses.source=vicon_receiver",
    "formation.heading=outward",
    "avoidance.obstacles=[{cylinder: [8, 14, 0.5]}]",
    "steps=[{at: 5, center: [20, 0, 8], speed: 2}]",
    "sim.nodes=onboard",
    "sim.duration=500",
)


def measure(shape, style, speed=1.0, *settings):
    """At speed 1 the drone runs on the wall clock, as hardware does."""
    scenario = common.design_for(shape, f"sim.speed={speed}", *EVERY_FEATURE, *settings).scenario
    with tempfile.TemporaryDirectory() as name, isolation.reserve_domain() as domain:
        folder = Path(name)
        others = scenario.names[1:]
        simulator, coordinator, *_ = list_processes(scenario, Setup(folder))
        node = simulator.argv[:3]
        path = simulator.argv[3]
        processes = [simulator, coordinator]
        for half in (0, 1):
            kinds = [
                f"{kind}:{drone}" for kind in ("bridge", "formation") for drone in others[half::2]
            ]
            processes.append(
                Process(f"others{half}", Role.DRONE, (*node, path, *kinds, "--backend=embedded"))
            )
        clock = "wall" if speed == 1 else "simulated"
        result = folder / "result.json"
        processes.append(
            Process("probe", Role.DRONE, (sys.executable, PROBE, path, style, clock, str(result)))
        )
        env = isolation.isolated(
            os.environ | prepend_paths(generate_missing_types(), os.environ), domain
        )
        with Supervisor(processes, env, folder / "logs", simulated=True):
            deadline = time.monotonic() + 120 + 60 / speed
            while not result.exists():
                assert time.monotonic() < deadline, [
                    p.read_text() for p in folder.glob("logs/*.log")
                ]
                time.sleep(0.5)
            return json.loads(result.read_text())


def compare_sources():
    """Thirty drones on sightings fit two cores only at a third of real time, so all fly at that."""
    common.print_row("Poses", "Shape", "CPU, % of a core", "Received, kB/s")
    for shape in ("octahedron", "icosidodecahedron"):
        for source in ("vicon_receiver", "relative"):
            result = measure(shape, "polled", 0.33, f"poses.source={source}")
            common.print_row(source, shape, result["cpu"], result["bytes"])


def main():
    if "--relative" in sys.argv:
        return compare_sources()
    ours = measure("hexagon", "polled")
    plain = measure("hexagon", "plain")
    common.print_row("Measure", "Value", "Baseline", "Ratio")
    common.print_row(
        "CPU, % of a core, against plain rclpy",
        ours["cpu"],
        plain["cpu"],
        ours["cpu"] / plain["cpu"],
    )
    common.print_row(
        "Pose to setpoint, ms: median, 99th percentile",
        *np.percentile(ours["latency"], [50, 99]),
        "",
    )
    # Thirty drones do not fit two cores in real time, so both fleets fly at half speed.
    small, large = (measure(shape, "polled", 0.5) for shape in ("octahedron", "icosidodecahedron"))
    for key, title in (("cpu", "CPU, % of a core"), ("bytes", "Received, kB/s")):
        common.print_row(
            f"{title}: 30 drones against 6", large[key], small[key], large[key] / small[key]
        )


if __name__ == "__main__":
    main()
