import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, Flight, fault

from symform_ros.errors import InputError
from symform_ros.flight._signals import SIGNAL_NAMES
from symform_ros.report import metrics
from symform_ros.report.outputs import write_flight
from symform_ros.report.recording import Recording, read_log
from symform_ros.report.scene import scene
from symform_ros.safety.limits import Limits

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
BROWSER_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --dump-dom
--disable-background-networking --disable-component-update --disable-sync"""
HOSTILE = "</script><img src=x onerror=\"document.title='owned'\">"
PROBE = """<script>
const canvas = document.querySelector("canvas"), slider = document.querySelector("input");
const pictures = [canvas.toDataURL()];
canvas.dispatchEvent(new PointerEvent("pointerdown", {clientX: 100, clientY: 100}));
dispatchEvent(new PointerEvent("pointermove", {clientX: 180, clientY: 120}));
pictures.push(canvas.toDataURL());
slider.value = 0;
slider.dispatchEvent(new Event("input"));
pictures.push(canvas.toDataURL());
document.body.dataset.probe = JSON.stringify([new Set(pictures).size, document.images.length,
  document.querySelectorAll("svg").length, document.querySelector("output").textContent]);
</script>"""


@pytest.fixture(scope="module")
def log():
    return Flight("square", fault("pose_loss"), "sim.duration=9").run()


def record(log, path, warn=pytest.fail):
    pytest.importorskip("mcap_ros2")
    recording = Recording(path, log, warn)
    for plan in log.plans.values():
        recording.add_plan(0.0, plan)
    for frame in log.frames:
        recording.add_frame(frame)
    for event in log.events:
        recording.add_event(*event)
    for drone, signals in log.signals.items():
        columns = np.column_stack([signals.column(name) for name in SIGNAL_NAMES]).tolist()
        for time, row in zip(signals.time, columns, strict=True):
            recording.add_signals(time, drone, dict(zip(SIGNAL_NAMES, row, strict=True)))
        for time, condition in log.conditions[drone]:
            recording.add_condition(time, drone, condition)
    recording.add_order(log.frames[-1].time, log.last_order)
    return recording


def outcome_of(log):
    return metrics.judge(log, metrics.measure(log))


def test_a_recording_gives_back_the_flight(log, tmp_path):
    record(log, tmp_path / "flight.mcap").close()
    again = read_log(tmp_path / "flight.mcap")
    assert (again.scenario, again.plans) == (log.scenario, log.plans)
    assert (again.column("positions") == log.column("positions")).all()
    assert (again.column("yaws") == log.column("yaws")).all()
    for name in SIGNAL_NAMES:
        np.testing.assert_array_equal(again.signals[1].column(name), log.signals[1].column(name))
    assert [each for _, each in again.conditions[1]] == [each for _, each in log.conditions[1]]
    read = outcome_of(again)
    flown = outcome_of(log)
    assert read.time_to_form == pytest.approx(flown.time_to_form)
    assert vars(read) | {"time_to_form": 0} == vars(flown) | {"time_to_form": 0}


def test_an_independent_reader_decodes_it(log, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    record(log, tmp_path / "flight.mcap").close()
    jazzy = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    embedded = typesys.get_typestore(typesys.Stores.EMPTY)
    with rosbag2.Reader(tmp_path / "flight.mcap") as reader:
        for connection in reader.connections:
            embedded.register(
                typesys.get_types_from_msg(connection.msgdef.data, connection.msgtype)
            )
            assert embedded.hash_rihs01(connection.msgtype) == jazzy.hash_rihs01(connection.msgtype)
        heights = [
            jazzy.deserialize_cdr(data, connection.msgtype).point.z
            for connection, _, data in reader.messages()
            if connection.topic == "/px4_3/position"
        ]
    assert heights == log.column("positions")[:, 2, 2].tolist()


def test_a_viewer_finds_tf_and_markers(log, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    frame = log.frames[len(log.frames) // 2]
    plan = log.plans[1]
    recording = Recording(tmp_path / "flight.mcap", log, pytest.fail)
    recording.add_frame(frame, [(0.0, 0.0, 1.0, 0.0)] * len(log.names))
    recording.add_scene(0.0, scene(log.names, frame.positions, plan, plan.center, Limits()))
    recording.close()
    jazzy = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    with rosbag2.Reader(tmp_path / "flight.mcap") as reader:
        read = {c.topic: jazzy.deserialize_cdr(data, c.msgtype) for c, _, data in reader.messages()}
    last = read["/tf"].transforms[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("world", f"{log.names[-1]}/base_link")
    assert (last.transform.translation.z, last.transform.rotation.z) == (frame.positions[-1, 2], 1)
    markers = {marker.ns: marker for marker in read["/formation/markers"].markers}
    assert [point.x for point in markers["drones"].points] == frame.positions[:, 0].tolist()
    assert (len(markers["edges"].points), markers["names"].text) == (
        2 * len(plan.edges),
        log.names[-1],
    )


def test_an_unfinished_recording_loses_under_a_second_and_a_truncated_one_opens(log, tmp_path):
    path = tmp_path / "flight.mcap"
    recording = record(log, path)
    assert log.frames[-1].time - read_log(path).frames[-1].time < 1
    truncated = tmp_path / "truncated.mcap"
    truncated.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording.close()
    assert 100 < len(read_log(truncated).frames) < len(log.frames)
    assert outcome_of(read_log(truncated)).failure


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_a_full_disk_gets_one_warning(log, tmp_path):
    warnings = []
    (tmp_path / "flight.mcap").symlink_to("/dev/full")
    record(log, tmp_path / "flight.mcap", warnings.append).close()
    assert len(warnings) == 1
    assert "No space left" in warnings[0]


def test_a_log_of_format_1_opens_whole(symform, tmp_path):
    pytest.importorskip("mcap_ros2")
    stored = read_log(DATA / "flight_v1.mcap")
    assert (stored.names, len(stored.plans), stored.events[-1][1]) == (
        ["px4_1", "px4_2", "px4_3"],
        1,
        "all down",
    )
    assert symform("report", DATA / "flight_v1.mcap", "--out", ".")[0] == 0
    assert json.loads((tmp_path / "summary.json").read_text())["runs"][0]["landed"]
    with pytest.raises(InputError, match="not a flight"):
        read_log(DATA / "scenario_v1.yaml")


def test_a_formation_that_comes_apart_at_the_end_is_not_formed(log):
    last = np.flatnonzero(metrics.measure(log).forming)[-1]

    def disturbed_at(index):
        frames = list(log.frames)
        for row in range(index - 4, index + 1):
            frames[row] = replace(frames[row], positions=1.1 * frames[row].positions)
        return outcome_of(replace(log, frames=frames))

    assert not disturbed_at(last).formed
    assert disturbed_at(last - 10).time_to_form > outcome_of(log).time_to_form


def test_a_drone_that_gets_the_landing_order_late_does_not_undo_the_formation(log):
    last = np.flatnonzero(metrics.measure(log).forming)[-1]
    straggler = log.plans[2].members[0]
    frames = list(log.frames)
    for index in range(last + 1, last + 25):
        phases = list(frames[index].phases)
        phases[straggler] = "formation"
        frames[index] = replace(frames[index], phases=tuple(phases))
    late = outcome_of(replace(log, frames=frames))
    assert (late.formed, late.time_to_form) == (True, outcome_of(log).time_to_form)


def test_a_pose_missing_from_the_last_frame_does_not_undo_the_formation(log):
    last = np.flatnonzero(metrics.measure(log).forming)[-1]
    frames = list(log.frames)
    frames[last] = replace(frames[last], positions=np.full((4, 3), np.nan))
    assert outcome_of(replace(log, frames=frames)).formed


def test_unknown_positions_are_left_out(log, tmp_path):
    blind = [replace(frame, positions=np.full((4, 3), np.nan)) for frame in log.frames]
    assert write_flight(replace(log, frames=blind), tmp_path) == 1
    assert json.loads((tmp_path / "summary.json").read_text())["runs"][0]["min_separation"] is None
    assert "nan" not in (tmp_path / "trajectory.csv").read_text()


def test_the_worst_trial_can_be_replayed(symform, tmp_path):
    symform(
        "sim",
        "show",
        "--set",
        "steps=[]",
        "--set",
        "sim.duration=9",
        "--trials",
        "8",
        "--out",
        "all",
    )
    command = re.search(r"<pre>symform (.*)</pre>", (tmp_path / "all/report.html").read_text())[1]
    symform(*command.replace("&#x27;", "").split(), "--out", "one")
    runs = json.loads((tmp_path / "all/summary.json").read_text())["runs"]
    (again,) = json.loads((tmp_path / "one/summary.json").read_text())["runs"]
    worst = max(runs, key=lambda run: run["time_to_form"])
    for key in ("edge_error", "center_error"):  # see Batch
        assert again.pop(key) == pytest.approx(worst.pop(key), abs=1e-4)
    assert again == worst
    assert "<canvas" in (tmp_path / "one/report.html").read_text()


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_the_report_works_offline_in_a_browser(log, tmp_path):
    write_flight(replace(log, title=HOSTILE, events=[(1.0, HOSTILE)]), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert not re.search(r"""(src|href)=["']?(https?:)?//""", page)
    (tmp_path / "probed.html").write_text(page + PROBE)
    flags = BROWSER_FLAGS.split()
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [
        BROWSER,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probed.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    probe = re.search(r'data-probe="([^"]*)"', shown)[1].replace("&quot;", '"')
    assert json.loads(probe) == [3, 0, 13, "0.0 s, ground"]
    assert "<h1>&lt;/script&gt;" in shown
