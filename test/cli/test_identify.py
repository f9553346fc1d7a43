"""Measuring a vehicle: `identify`, --calibrate, and what a report says of it."""

import json
import struct

import numpy as np
import pytest
import yaml
from helpers import DATA, VICON, Flight, scenario_of

from symform_ros.analysis.identification import FitData, identify
from symform_ros.cli.main import main
from symform_ros.flight.px4_bridge import px4
from symform_ros.report.motions import flight_motions, table_motions
from symform_ros.report.response_check import check_responses

HEADER = "t,sp_vn,sp_ve,sp_vd,vn,ve,vd"


def real_step(name):
    """Return a step that real PX4 flew, in the columns of HEADER."""
    t, north, down, v_north, v_down = np.loadtxt(DATA / name, delimiter=",", skiprows=1).T
    return np.column_stack([t, north, 0 * t, down, v_north, 0 * t, v_down])


def as_text(rows):
    return "\n".join([HEADER, *(",".join(f"{value:.3f}" for value in row) for row in rows)])


def as_ulog(rows, mode=px4.OFFBOARD):
    """Return a minimal ULog, at PX4's 10 Hz. The drone rises from the ground just before."""

    def record(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    velocity = "uint64_t timestamp;float vx;float vy;float vz;"
    topics = {
        "vehicle_local_position_setpoint": velocity,
        "vehicle_local_position": f"{velocity}float z;",
        "vehicle_status": "uint64_t timestamp;uint8_t nav_state;",
    }
    parts = [b"ULog\x01\x125\x01" + bytes(8)]
    parts += [record("F", f"{name}:{fields}".encode()) for name, fields in topics.items()]
    parts += [
        record("A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(topics)
    ]
    parts += [record("D", struct.pack("<HQB", 2, 1, mode))]
    parts += [record("D", struct.pack("<HQ4f", 1, 1, 0, 0, 0, 0))]
    for t, *values in rows[2::5]:
        stamp = round((t + 10) * 1e6)
        parts.append(record("D", struct.pack("<HQ3f", 0, stamp, *values[:3])))
        parts.append(record("D", struct.pack("<HQ4f", 1, stamp, *values[3:], -5)))
    return b"".join(parts)


def identified(path, data, capsys):
    path.write_bytes(data)
    status = main(["identify", str(path), "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out) if out else err


STEP = real_step("px4_north_0.7.csv")
TEXT = as_text(STEP)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        ("My flight\r\n\r\n" + TEXT.upper().replace("\n", "\r\n")).encode("utf-16"),
        TEXT.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        as_text(STEP[::-1]).encode(),
        as_ulog(STEP),
        as_ulog(STEP)[:-9],
    ],
    ids=["plain", "titled", "spreadsheet", "reversed", "ulog", "torn"],
)
def test_a_real_step_gives_px4s_response_time(data, tmp_path, capsys):
    status, result = identified(tmp_path / "log", data, capsys)
    expected = {"horizontal": pytest.approx(0.69, rel=0.1), "vertical": None}
    assert (status, result["response_time"]) == (0, expected)


def test_one_real_flight_predicts_another(tmp_path):
    for name in ("0.7", "3.0"):
        (tmp_path / name).write_text(as_text(real_step(f"px4_north_{name}.csv")))
    vehicle = identify(table_motions(tmp_path / "0.7")).vehicle
    (other,) = table_motions(tmp_path / "3.0")
    (modelled,) = FitData([other]).modelled(vehicle)
    assert np.sqrt(np.mean((modelled - other.velocity)[:, 0] ** 2)) < 0.05 * 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (as_text(STEP * (1, 0.05, 1, 1, 0.05, 1, 1)).encode(), "too little motion"),
        (as_text(STEP * (1, 1, 1, 1, 0, 1, 1)).encode(), "too little motion"),
        (HEADER.encode(), "no row has a value in each"),
        (f"{HEADER}\n0,0,0,0,0,0,".encode(), "no row has a value in each"),
        (b"t,sp_vn,sp_ve,sp_vd,vn,ve", "log:1: no column is named vd."),
        (as_text(STEP * (1e3, 1, 1, 1, 1, 1, 1)).encode(), "t must be in seconds"),
        (f"{HEADER}\n0,0,0,0,0,fast,0".encode(), "log:2: ve: expected a number"),
        (b"t,x,y", "CSV with the columns"),
        (b"ULog", "cannot be read as a ULog"),
        (as_ulog(STEP)[:16], "holds no vehicle_local_position"),
        (as_ulog(STEP, px4.POSITION), "no flight in Offboard"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_fitted_is_refused(data, message, tmp_path, capsys):
    status, error = identified(tmp_path / "log", data, capsys)
    assert (status, message in error, error.count("\n")) == (2, True, 1), error


def test_motion_that_no_model_explains_gives_no_block(tmp_path, capsys):
    backwards = as_text(STEP * (1, 1, 1, 1, -1, 1, 1))
    status, result = identified(tmp_path / "log", backwards.encode(), capsys)
    assert (status, result["vehicle"]) == (1, {})


def test_an_old_recording_is_identified_and_plotted(tmp_path, capsys):
    assert main(["identify", str(DATA / "flight_v1.mcap"), "--out", str(tmp_path)]) == 0
    block = yaml.safe_load(capsys.readouterr().out)["vehicle"]
    assert block["response_time"]["horizontal"] == pytest.approx(0.69, rel=0.1)
    assert "modelled" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("truth", ["{slowness: 0.5}", "{slowness: 3}", "{fitted: {tilt_rate: 4}}"])
@pytest.mark.long
def test_a_calibration_gives_a_block_that_describes_the_truth(truth, tmp_path, capsys):
    settings = [f"--set={s}" for s in (f"sim.vehicle={truth}", "sim.pose_noise=0.003")]
    assert main(["sim", "four_drones", "--calibrate", "--out", str(tmp_path), *settings]) == 0
    assert "Calibrated." in capsys.readouterr().out
    block = yaml.safe_load((tmp_path / "vehicle.yaml").read_text())["vehicle"]
    fitted = scenario_of("triangle", f"vehicle={block}").assumed_vehicle
    true = scenario_of("triangle", f"vehicle={truth}").assumed_vehicle
    assert fitted.response_time == pytest.approx(true.response_time, rel=0.1)
    assert fitted.slowness == pytest.approx(true.slowness, rel=0.15)


def test_one_drone_is_calibrated_in_place_while_the_others_are_switched_off():
    off = [f"{{at: 0, phase: arming, kind: process_loss, drone: px4_{n}}}" for n in (1, 3)]
    flight = Flight("triangle", VICON, "control.calibrate=px4_2", f"sim.faults=[{', '.join(off)}]")
    outcome = flight.finish()
    moved = np.ptp(flight.log.column("positions"), axis=0)
    assert (outcome.landed, outcome.failure, moved[[0, 2]].max()) == (True, "", 0)
    assert 0.8 < moved[1, 0] < 1.4
    assert px4.CMD_ARM not in [command.command for command in flight.sent(0, px4.VehicleCommand)]
    assert identify(flight_motions(flight.log, 1)).level.explained > 0.98


def test_a_report_says_who_did_not_respond_as_assumed():
    truths = {
        "a": "px4",
        "b": "{slowness: 1.9}",
        "c": "{MPC_XY_VEL_P_ACC: 2.6, MPC_XY_VEL_I_ACC: 1.2}",
    }
    drones = ", ".join(f"{{name: {name}, true_vehicle: {truth}}}" for name, truth in truths.items())
    flight = Flight("triangle", f"drones=[{drones}]", "steps=[{at: 3, center: [0,4,2]}]")
    verdicts = [check.verdict for check in check_responses(flight.run()).values()]
    assert verdicts == ["as assumed", "1.9 times as slow", "it overshoots"]


def test_a_folder_with_no_recording_points_to_its_calibration(tmp_path, capsys):
    (tmp_path / "vehicle.yaml").touch()
    assert main(["identify", str(tmp_path)]) == 2
    assert f"already fitted, in {tmp_path / 'vehicle.yaml'}" in capsys.readouterr().err
