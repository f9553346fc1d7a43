"""Fly the real ROS 2 nodes: take-off, formation, landing, report."""

import argparse
import importlib.util
import json
import os
import shutil
import signal
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from symform_ros.bringup import hardware, isolation, ros_arguments, sitl
from symform_ros.bringup.generating import in_front
from symform_ros.bringup.interfaces import RELEASES, missing_types, release_of
from symform_ros.bringup.processes import list_processes
from symform_ros.bringup.seeding import build_seed_library
from symform_ros.bringup.setup import BACKENDS, SITL_BACKENDS, VIEW_PORT, Setup
from symform_ros.bringup.supervisor import CLEAN_EXITS, Supervisor
from symform_ros.cli.options import (
    add_calibrate,
    add_output,
    add_ros,
    add_scenario,
    add_strict,
    final_status,
    scenario_from,
    within,
)
from symform_ros.errors import InputError
from symform_ros.report.outputs import new_folder, write_flight
from symform_ros.report.recording import read_log
from symform_ros.scenario.backends import for_backend, sitl_notes
from symform_ros.scenario.design import designs, objections
from symform_ros.scenario.load import config_folder
from symform_ros.scenario.model import Scenario
from symform_ros.sim.faults import late_faults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_output(parser)
    add_calibrate(parser)
    add_strict(parser)
    add_ros(parser)
    add = parser.add_argument
    add("--backend", choices=BACKENDS, default="embedded", help="default: the PX4 stand-in")
    add("--force", action="store_true", help="fly even if `check` objects")
    add("--wait", action="store_true", help="wait for /formation/takeoff, as hardware always does")
    add("--view", action="store_true", help="serve a live 3D page to this machine's browser")
    add(
        "--view-port",
        type=within(1024, 65535),
        default=VIEW_PORT,
        metavar="PORT",
        help="default: %(default)s, or the next that is free",
    )
    add("--rviz", action="store_true", help="open RViz")
    add(
        "--domain",
        type=within(1, 232),
        help="a simulation's ROS domain; default: a free one from 77",
    )
    add("--px4-dir", type=Path, metavar="DIR", help="PX4's folder, for gazebo and sih")
    add(
        "--px4-release",
        choices=RELEASES,
        help="of the generated message types; default: that of PX4's folder, or the newest",
    )
    add("--headless", action="store_true", help="no Gazebo window")
    add("--separate", action="store_true", help="a process for each node: more CPU, more isolation")
    add("--drone", default="", metavar="NAME", help="hardware: run only this drone's nodes")
    add("--onboard", action="store_true", help="hardware: run only the ground station's nodes")


def run(options: argparse.Namespace) -> int:
    """Check, start the processes, wait for the flight, and return its verdict."""
    asked = scenario_from(options)
    namespace, ros_args = ros_arguments.take_namespace(options.ros_args, options.namespace)
    tree = sitl.px4_folder(options.px4_dir) if options.backend in SITL_BACKENDS else None
    truth = tree is None or sitl.has_truth(tree, options.backend)
    scenario = for_backend(asked, options.backend, truth)
    simulated = options.backend != "hardware"
    if simulated and (options.drone or options.onboard):
        raise InputError("--drone and --onboard are for --backend hardware.")
    if options.rviz and not shutil.which("rviz2"):
        raise InputError("--rviz: rviz2 is not installed. Install ros-$ROS_DISTRO-rviz2.")
    view = getattr(options, "view", False)
    if view and not importlib.util.find_spec("viser"):
        raise InputError("--view needs viser: pip install viser. In a checkout, ./run installs it.")
    planned = designs(scenario)
    if not options.force and (reasons := objections(planned)):
        advice = "Add --force (force:=true) to fly anyway."
        print(f"{scenario.path}: not flown.", *reasons, advice, sep="\n", file=sys.stderr)
        return 1
    for warning in late_faults(planned[0]):
        print(f"Warning: {warning}", file=sys.stderr)
    isolation.require_ros()
    if not simulated:
        hardware.require_real_installation()
    reserved = isolation.own_domain(options.domain, namespace) if simulated else nullcontext(0)
    with reserved as domain:
        setup = Setup(
            folder=Path(),
            backend=options.backend,
            domain=domain,
            wait=options.wait,
            drone=options.drone,
            onboard=options.onboard,
            separate=options.separate,
            px4_dir=options.px4_dir,
            headless=options.headless,
            rviz_config=config_folder() / "formation.rviz" if options.rviz else None,
            view_port=options.view_port if view else None,
            truth=truth,
            notes=tuple(sitl_notes(asked, scenario, truth)) if tree else (),
            namespace=namespace,
            ros_args=ros_args,
        )
        list_processes(scenario, setup)  # whatever is missing is said before anything is made
        types = missing_types(options.px4_release or _release(tree)) if simulated else {}
        folder = new_folder(options.out, scenario.path.stem, options.overwrite)
        if tree and not build_seed_library(folder / "px4"):
            shared = "No C compiler works here, so the drones share one noise sequence."
            setup = replace(setup, notes=(*setup.notes, shared))
        return final_status(_fly(scenario, replace(setup, folder=folder), types), folder, options)


def _release(tree: Path | None) -> str:
    """Return the release of the message types to generate, if px4_msgs is not installed."""
    if tree is None or importlib.util.find_spec("px4_msgs"):
        return RELEASES[-1]
    release, differing = release_of(tree)
    if differing:
        print(
            f"Warning: {tree} is of no known release. {release} is nearest, but differs in "
            f"{', '.join(differing)}. If PX4 does not connect, build this tree's own px4_msgs.",
            file=sys.stderr,
        )
    return release


def _fly(scenario: Scenario, setup: Setup, types: dict[str, str]) -> int:
    simulated, env = setup.backend != "hardware", dict(os.environ)
    print(
        f"Flying {setup.drone or scenario.path.stem} on the {setup.backend} back end.", flush=True
    )
    for note in setup.notes:
        print(note, flush=True)
    if simulated:
        env = isolation.isolated(env | in_front(types, env), setup.domain)
        joining = isolation.joining_command(os.environ, setup.domain, types)
        print(f"To look in with ros2: {joining}", flush=True)
    if (setup.wait or not simulated) and not setup.drone:
        service = f"{setup.namespace}/formation/takeoff"
        button = "press Take off in the live view, or " if setup.view_port else ""
        print(f"To take off: {button}ros2 service call {service} std_srvs/srv/Trigger", flush=True)
    supervisor = Supervisor(list_processes(scenario, setup), env, setup.folder / "logs", simulated)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, supervisor.ask_to_end)
    with supervisor:
        supervisor.run()
    if supervisor.broken:
        raise InputError(supervisor.broken)
    if setup.drone:
        return int(
            any(child.returncode not in CLEAN_EXITS for child in supervisor.running.values())
        )
    summary, recording = setup.folder / "summary.json", setup.folder / "flight.mcap"
    if summary.exists():
        return int(not json.loads(summary.read_text())["runs"][0]["succeeded"])
    if recording.exists() and recording.stat().st_size:  # the recorder died: save what it left
        write_flight(read_log(recording), setup.folder)
    else:
        print(f"Nothing was recorded. The logs are in {setup.folder / 'logs'}.", file=sys.stderr)
    return 1
