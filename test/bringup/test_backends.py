"""The process lists. With PX4_DIR set, they are also checked against PX4's start-up scripts."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, fault

from symform_ros.bringup import gazebo, isolation, sitl
from symform_ros.bringup.backends import network_notes, sitl_notes
from symform_ros.bringup.interfaces import RELEASES, message_definitions, release_of
from symform_ros.bringup.processes import for_backend, list_processes
from symform_ros.bringup.px4_parameters import CAPTURE, sitl_parameters
from symform_ros.bringup.seeding import build_seed_library
from symform_ros.bringup.setup import Role, Setup
from symform_ros.errors import InputError
from symform_ros.scenario.load import load_scenario

BUILD = "build/px4_sitl_default"
GZ = """echo gz "$@" >> "$0.log"
case "$1 $2" in
  topic*) echo /world/default/clock ;;
  service*) echo Service providers ;;
  *--versions) echo 8.9.0 ;;
  *) echo gz "$@" ;;
esac"""


def script(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A folder laid out as PX4's is, and programs on PATH that only print their arguments."""
    px4 = tmp_path / "PX4 Autopilot"
    script(px4 / BUILD / "bin/px4")
    variables = f"PX4_GZ_WORLDS='{px4}' PX4_GZ_MODELS=/models"
    script(px4 / BUILD / "rootfs/gz_env.sh", f"export {variables}")
    (px4 / "default.sdf").write_text('<sdf><world name="default"/></sdf>')
    script(px4 / BUILD / "etc/init.d-posix/px4-rc.simulator", "echo simulator $PX4_GZ_MODELS")
    script(tmp_path / "bin/MicroXRCEAgent")
    script(tmp_path / "bin/param", 'echo param "$@"')
    script(tmp_path / "bin/gz", GZ)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:/usr/bin:/bin")
    return px4


def processes_by_name(backend, px4=None, name="six_drones", **options):
    folder = (px4 or Path("/x/y")).parent / "out"
    setup = Setup(folder, backend, domain=80, px4_dir=px4, **options)
    return {p.name: p for p in list_processes(for_backend(load_scenario(name), backend), setup)}


def shell(process, text):
    env = os.environ | process.env | {"px4_instance": "3"}
    return subprocess.run(
        ["sh", "-c", text], env=env, capture_output=True, text=True, timeout=30
    ).stdout


def test_gazebo_starts_the_agent_the_world_and_a_px4_per_drone(installed):
    processes = processes_by_name("gazebo", installed, headless=True)
    assert [n for n, p in processes.items() if p.role >= Role.WORLD] == [
        "agent",
        "gazebo",
        *(f"px4_{i}.px4" for i in range(1, 7)),
        "clock",
    ]
    assert processes["agent"].argv[1:] == ("udp4", "-p", "18880")
    world = subprocess.run(processes["gazebo"].argv, capture_output=True, text=True)
    assert world.stdout == f"gz sim --verbose=1 -r -s {installed.parent}/out/gazebo/world.sdf\n"
    third = processes["px4_3.px4"]
    assert third.argv[1:5] == ("-i", "3", "-d", "-w")
    assert (
        third.env.items()
        >= {
            "PX4_SYS_AUTOSTART": "4001",
            "PX4_SIM_MODEL": "gz_x500",
            "PX4_GZ_STANDALONE": "1",
            "PX4_GZ_MODEL_POSE": "1.2,2.1,0,0,0,0",
            "PX4_UXRCE_DDS_NS": "px4_3",
            "PX4_UXRCE_DDS_PORT": "18880",
        }.items()
    )
    assert "gazebo.window" in processes_by_name("gazebo", installed)


def test_parameters_are_set_where_the_airframe_cannot_undo_them(installed):
    px4 = processes_by_name("gazebo", installed)["px4_1.px4"]
    for path, text in px4.files.items():
        script(path, text)
    lines = shell(px4, ". px4-rc.simulator").splitlines()
    assert ("param set NAV_DLL_ACT 0" in lines, lines[-1]) == (True, "simulator /models")


def test_a_spawn_request_that_gazebo_misses_is_repeated(tmp_path):
    script(tmp_path / "gz", 'echo "$1" >>calls; [ "$(wc -l <calls)" -lt 3 ] || echo "data: true"')
    commands = f"{gazebo._RETRYING_GZ}\ngz service -s /world/default/create --req x; gz topic -l"
    env = {"PATH": f"{tmp_path}:{os.defpath}"}
    subprocess.run(
        ["/bin/sh", "-c", commands], cwd=tmp_path, env=env, check=True, capture_output=True
    )
    assert (tmp_path / "calls").read_text().split() == ["service"] * 3 + ["topic"]


@pytest.mark.skipif(not os.environ.get("PX4_DIR"), reason="PX4_DIR does not name a PX4 tree")
def test_px4s_own_scripts_spawn_the_right_model(installed, tmp_path):
    scripts = Path(os.environ["PX4_DIR"]) / "ROMFS/px4fmu_common/init.d-posix"
    start = (scripts / "rcS").read_text()
    assert (
        start.index('. "$autostart_file"')
        < start.index(". px4-rc.simulator")
        < start.index("uxrce_dds_client start")
    )
    assert 'PATH="$PATH:' in start
    px4 = processes_by_name("gazebo", installed)["px4_3.px4"]
    sources = start + (scripts / "px4-rc.gzsim").read_text()
    assert [n for n in px4.env if n.startswith("PX4_") and n not in sources] == []
    script(tmp_path / "bin/gz_bridge", 'echo gz_bridge "$@"')
    output = shell(px4, f"PX4_GZ_MODELS=/models; . {scripts / 'px4-rc.gzsim'}")
    assert "gz_bridge start -w default -n x500_3" in output
    calls = (tmp_path / "bin/gz.log").read_text()
    assert "file:///models/x500/model.sdf</uri> <pose> 1.2 2.1 0 0 0 0 </pose>" in calls
    assert " -r -s " not in calls  # it starts no server of its own


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (f"PX4 Autopilot/{BUILD}/bin/px4", "make px4_sitl"),
        ("bin/MicroXRCEAgent", "Agent is missing"),
        ("bin/gz", "Gazebo is missing"),
    ],
)
def test_what_is_missing_is_reported_in_one_line(
    installed, tmp_path, monkeypatch, missing, message
):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    (tmp_path / missing).unlink()
    with pytest.raises(InputError, match=message) as refusal:
        processes_by_name("gazebo", installed)
    assert "\n" not in str(refusal.value)


def test_sih_needs_no_gazebo(installed, tmp_path):
    (tmp_path / "bin/gz").unlink()
    assert processes_by_name("sih", installed)["px4_1.px4"].env["PX4_SYS_AUTOSTART"] == "10040"


def test_scenarios_are_adapted_to_the_back_end():
    scenario = load_scenario("four_drones", ["poses.source=vicon_receiver_mm"])
    sources = [for_backend(scenario, b).poses.source for b in ("embedded", "sih", "hardware")]
    assert sources == ["vicon_receiver", "vicon_receiver", "vicon_receiver_mm"]
    limits = for_backend(scenario, "gazebo").limits
    assert (limits.min_distance, limits.reach) == pytest.approx((0.8, 1.3))
    with pytest.raises(InputError, match="measured `start`"):
        for_backend(load_scenario("dome"), "hardware")


@pytest.mark.parametrize("backend", ["gazebo", "sih"])
@pytest.mark.parametrize(
    ("name", "settings", "captured"),
    [
        ("four_drones", [], True),
        ("six_drones", [], True),
        ("show", ["poses.source=vrpn_mocap", "poses.up=y"], True),
        ("six_drones", ["poses.source=px4"], False),
        ("four_drones", ["poses.source=gps", "poses.origin=[47, 8]"], False),
    ],
)
def test_px4_flies_without_gps_only_under_capture(installed, backend, name, settings, captured):
    asked = load_scenario(name, settings)
    flown = for_backend(asked, backend)
    processes = list_processes(flown, Setup(Path("/out"), backend, px4_dir=installed))
    hook = next(p for p in processes if p.name == "px4_1.px4").files[
        Path("/out/px4/px4-rc.simulator")
    ]
    assert (flown.uses_capture, "param set EKF2_GPS_CTRL 0\n" in hook) == (captured, captured)
    assert ("without GPS" in sitl_notes(asked, flown, truth=True)[0]) == captured


def test_simulated_capture_has_the_settings_that_a_lab_is_told_to_make():
    page = (ROOT / "docs/px4-parameters.md").read_text()
    advice = re.findall(r"\| `(\w+)` \| Capture \| [^|]+ \| ([\d.]+) \|", page)
    assert {name: float(value) for name, value in advice} == CAPTURE
    assert CAPTURE.items() <= sitl_parameters(load_scenario("four_drones"), "gazebo").items()


def test_px4_is_told_that_gazebos_gps_has_no_delay():
    assert sitl_parameters(load_scenario("dome"), "gazebo")["EKF2_GPS_DELAY"] == 0
    assert sitl_parameters(load_scenario("dome"), "gazebo", "1.18")["SENS_GPS0_DELAY"] == 0
    assert "SENS_GPS0_DELAY" not in sitl_parameters(load_scenario("dome"), "gazebo", "1.17")


def test_a_px4_without_mavlink_flies_on_gps_and_says_so(installed):
    assert [sitl.has_truth(installed, backend) for backend in ("gazebo", "sih")] == [True, False]
    asked = load_scenario("four_drones")
    flown = for_backend(asked, "sih", truth=False)
    assert flown.poses.source == "px4"
    assert "judged on their own estimates" in sitl_notes(asked, flown, truth=False)[0]
    script(installed / BUILD / "bin/px4-mavlink")
    assert sitl.has_truth(installed, "sih")


def test_a_launch_names_the_links_that_it_cannot_impair():
    faults = "sim.faults=[{at: 1, kind: network_outage}, {at: 2, kind: clock_step}]"
    asked = load_scenario("four_drones", [faults])
    flown = for_backend(asked, "gazebo")
    assert "Not simulated" not in " ".join(sitl_notes(asked, flown, truth=True))
    (note,) = network_notes(flown, "gazebo")
    assert all(link in note for link in ("services", "a script's link", "MAVLink"))
    assert network_notes(asked, "hardware") == []
    assert network_notes(load_scenario("four_drones"), "embedded") == []


def test_sih_gets_allowances_that_are_reported_and_can_be_overridden():
    asked = load_scenario("six_drones", [fault("stuck"), "sim.wind=[1, 0, 0]"])
    flown = for_backend(asked, "sih")
    notes = " ".join(sitl_notes(asked, flown, truth=True))
    assert (flown.control.bias_gain, flown.formation.tolerance) == (2, 0.1)
    assert all(s in notes for s in ("bias_gain is 2", "tolerance is 10%", "here: sim.wind, stuck"))
    strict = load_scenario("six_drones", ["control.bias_gain=0", "formation.tolerance=0.025"])
    assert for_backend(strict, "sih").control == strict.control
    assert for_backend(strict, "sih").formation == strict.formation
    other = for_backend(asked, "gazebo")
    assert (other.control, other.formation) == (asked.control, asked.formation)


@pytest.mark.parametrize("backend", ["gazebo", "sih"])
def test_the_speed_is_chosen_unless_it_is_given(installed, monkeypatch, backend):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    chosen = processes_by_name(backend, installed)["px4_1.px4"].env["PX4_SIM_SPEED_FACTOR"]
    assert chosen == {"gazebo": "0.25", "sih": "0.3"}[backend]
    assert for_backend(load_scenario("six_drones", ["sim.speed=1"]), backend).sim.speed == 1


def test_each_px4_draws_its_own_noise(installed):
    assert build_seed_library(installed.parent / "out/px4")
    code = "import ctypes; c = ctypes.CDLL(None); a = c.rand(); c.srand(1234); print(a, c.rand())"

    def draws(name):
        env = os.environ | processes_by_name("sih", installed)[f"{name}.px4"].env
        return subprocess.check_output([sys.executable, "-c", code], env=env).split()

    first = draws("px4_1")
    again = draws("px4_1")
    second = draws("px4_2")
    assert first == again
    assert not set(first) & set(second)


@pytest.mark.parametrize("release", RELEASES)
def test_the_release_is_found_from_the_trees_messages(tmp_path, release):
    for name, text in message_definitions(release).items():
        folder = "msg/versioned" if "MESSAGE_VERSION" in text else "msg"
        commented = text.replace("\n", "\t# [m/s] a = b\n\n") + "uint8 SOME_CONSTANT=3"
        script(tmp_path / folder / f"{name}.msg", commented)
    assert release_of(tmp_path) == (release, [])
    script(tmp_path / "msg/OffboardControlMode.msg", "uint64 timestamp")
    assert release_of(tmp_path) == (release, ["OffboardControlMode"])


def test_hardware_splits_between_the_ground_and_the_drones():
    assert list(processes_by_name("hardware", onboard=True)) == ["coordinator", "recorder"]
    assert list(processes_by_name("hardware", drone="px4_2")) == ["px4_2"]
    assert list(processes_by_name("hardware", drone="px4_2", separate=True)) == [
        "bridge.px4_2",
        "formation.px4_2",
    ]
    assert len(processes_by_name("hardware")) == 8
    with pytest.raises(InputError, match="there is no px4_9"):
        processes_by_name("hardware", drone="px4_9")


def test_a_simulation_gets_a_domain_of_its_own_on_localhost(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "77")
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    with isolation.reserve_domain() as first, isolation.reserve_domain() as second:
        assert len({77, first, second}) == 3
    lab = {"ROS_STATIC_PEERS": "drone", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "HOME": "/"}
    assert isolation.isolated(lab, 80) == {
        "HOME": "/",
        "ROS_DOMAIN_ID": "80",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    }


def test_the_fleets_size_is_limited_only_where_one_machine_runs_it():
    scenario = load_scenario("dome", ["formation.shape=polygon:41", "poses.source=px4_shared"])
    with pytest.raises(InputError, match=r"40 drones, and this has 41.*--onboard"):
        for_backend(scenario, "hardware")
    flown = for_backend(scenario, "hardware", one_machine=False)
    (process,) = list_processes(flown, Setup(Path("/x"), "hardware", drone="px4_41"))
    assert "formation:px4_41" in process.argv
