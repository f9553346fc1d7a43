"""`symform params`: the written files, and the audit of files as labs save them."""

import json
import struct

import pytest
from helpers import ROOT

from symform_ros.bringup import px4_parameters
from symform_ros.bringup.interfaces import RELEASES
from symform_ros.scenario import qgc
from symform_ros.scenario.load import load_scenario

LAB = ROOT / "examples/lab.yaml"
OFFSET = "--set=drones.1.marker_offset=[0.05, 0.02, 0.15]"
GPS = "--set=poses={source: gps, origin: [47.4, 8.5]}"
BY_HAND = {"RC_MAP_KILL_SW": 5, "UXRCE_DDS_CFG": 0}


@pytest.fixture(autouse=True)
def no_domain(monkeypatch):
    monkeypatch.delenv("ROS_DOMAIN_ID", raising=False)


def saved(path, version="1.17", scenario=LAB, **changes):
    """Write a sound drone's whole file as QGroundControl does. A change to None leaves one out."""
    scenario = load_scenario(scenario)
    release = version if version in RELEASES else RELEASES[0]
    drone = px4_parameters.Installation(scenario, scenario.drones[0])
    values = px4_parameters.settings(drone, release)
    values |= {"SYS_AUTOSTART": 4001, "MPC_XY_VEL_P_ACC": 1.8} | BY_HAND | changes
    lines = ["# Onboard parameters for Vehicle 1", "#", f"# Version: {version}.1 rc"]
    for name, value in sorted(values.items()):
        if isinstance(value, float):
            lines.append(f"1\t1\t{name}\t{struct.unpack('f', struct.pack('f', value))[0]:.18f}\t9")
        elif value is not None:
            lines.append(f"1\t1\t{name}\t{value}\t6")
    path.write_text("\n".join(lines) + "\n")
    return path


def ulog(path, values, changed=(), board="one"):
    def message(kind, key, value):
        body = bytes([len(key)]) + key.encode() + value
        return struct.pack("<HB", len(body), ord(kind)) + body

    def parameter(name, value):
        if isinstance(value, float):
            return message("P", f"float {name}", struct.pack("<f", value))
        return message("P", f"int32_t {name}", struct.pack("<i", value))

    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    data += message("I", "uint32_t ver_sw_release", struct.pack("<I", 0x011100FF))
    data += message("I", f"char[{len(board)}] sys_uuid", board.encode())
    data += b"".join(parameter(*entry) for entry in sorted(values.items()))
    text = b"6" + struct.pack("<Q", 1) + b"armed"
    data += struct.pack("<HB", len(text), ord("L")) + text
    path.write_bytes(data + b"".join(parameter(*entry) for entry in changed))
    return path


def wrong(symform, *arguments):
    status, out, _ = symform("params", LAB, *arguments, "--json")
    names = [found["name"] for file in json.loads(out)["files"] for found in file["wrong"]]
    assert status == bool(names)
    return names


def written(symform, folder, *arguments):
    assert symform("params", LAB, "--write", folder, *arguments)[0] == 0
    return qgc.read_values(folder / "red.params")


def loaded(path, version, values):
    """Write the file that a drone saves, once it has these values and those set by hand."""
    path.write_text(qgc.file_text(values | BY_HAND | {"SYS_AUTOSTART": 4001}, version, ""))
    return path


@pytest.mark.parametrize("release", RELEASES)
def test_the_written_files_pass_the_audit_and_have_the_form_that_qgc_loads(
    symform, tmp_path, release
):
    assert symform("params", LAB, OFFSET, "--write", tmp_path, "--px4-release", release)[0] == 0
    files = [tmp_path / f"{name}.params" for name in ("red", "green", "blue")]
    assert wrong(symform, *files, OFFSET) == []
    rows = [line.split("\t") for line in files[1].read_text().splitlines() if line[0] != "#"]
    values = {name: (value, kind) for _, _, name, value, kind in rows}
    assert values["MAV_SYS_ID"] == values["UXRCE_DDS_KEY"] == ("2", "6")
    assert values["EKF2_EV_CTRL"] == ("11", "6")
    assert values["EKF2_NOAID_TOUT"] == ("5000000", "6")
    assert values["COM_OF_LOSS_T"] == ("1.0", "9")
    assert [values[f"EKF2_EV_POS_{axis}"][0] for axis in "XYZ"] == ["0.05", "-0.02", "-0.15"]
    assert values["COM_OBL_RC_ACT"][0] == ("0" if release < "1.16" else "4")
    assert ("UXRCE_DDS_SYNCT" in values) == (release != "1.14")
    assert ("COM_RC_OVERRIDE" in values) == (release != "1.18")


@pytest.mark.parametrize("release", [None, *RELEASES])
def test_the_written_file_leaves_the_pilot_the_sticks_and_the_kill(symform, tmp_path, release):
    values = written(symform, tmp_path, *(["--px4-release", release] if release else []))
    assert values["COM_FAIL_ACT_T"] == 0.2
    assert values["COM_RC_IN_MODE"] == (5 if release in ("1.17", "1.18") else 3)
    assert (values["COM_RCL_EXCEPT"], values["COM_FLT_TIME_MAX"]) == (0, -1)
    assert values.get("MAN_KILL_GEST_T") == (None if release == "1.14" else 1)
    if release != "1.18":
        assert (values["COM_RC_OVERRIDE"], values["COM_KILL_DISARM"]) == (3, 0)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("poses", [[], [GPS]], ids=["capture", "gps"])
def test_the_file_for_no_release_is_right_on_each(symform, tmp_path, release, poses):
    values = written(symform, tmp_path / "any", *poses)
    assert values.keys() >= written(symform, tmp_path, "--px4-release", release, *poses).keys()
    assert wrong(symform, loaded(tmp_path / "a.params", release, values), *poses) == []
    assert values["COM_OBL_RC_ACT"] == (4 if poses else 0)
    assert not [name for name in values if name.startswith(("RC_", "BAT", "CBRK_"))]


def test_the_files_for_capture_and_gps_undo_each_other(symform, tmp_path):
    capture = written(symform, tmp_path / "capture")
    gps = written(symform, tmp_path / "gps", GPS)
    assert (capture | gps, gps | capture) == (gps, capture)
    assert (gps["EKF2_MAG_TYPE"], gps["SYS_HAS_MAG"], gps["EKF2_EV_CTRL"]) == (0, 1, 0)
    left = {name: capture[name] for name in ("EKF2_EV_CTRL", "EKF2_MAG_TYPE", "SYS_HAS_MAG")}
    assert wrong(symform, loaded(tmp_path / "a.params", "1.17", gps | left), GPS) == list(left)
    two_antennas = gps | left | {"EKF2_GPS_CTRL": 15, "EKF2_EV_CTRL": 0}
    assert wrong(symform, loaded(tmp_path / "a.params", "1.17", two_antennas), GPS) == []


def test_a_written_file_is_not_called_right_until_the_rest_is_set_by_hand(symform, tmp_path):
    _, steps, _ = symform("params", LAB, "--write", tmp_path)
    assert "For a namespace, set UXRCE_DDS_CFG 0" in steps
    status, out, _ = symform("params", LAB, tmp_path / "red.params")
    assert (status, "0 wrong, and 2 still to set by hand" in out) == (0, True)
    assert all(f"Set by hand: {name}" in out and name in steps for name in BY_HAND)


def test_a_file_that_names_no_release_must_do_for_all(symform, tmp_path):
    values = written(symform, tmp_path, "--px4-release", "1.18") | BY_HAND
    path = tmp_path / "a.params"
    path.write_text("".join(f"{name} {value}\n" for name, value in values.items()))
    assert wrong(symform, path) == ["COM_RC_OVERRIDE", "COM_KILL_DISARM"]


def test_writing_replaces_only_its_own_files(symform, tmp_path):
    assert [symform("params", LAB, "--write", tmp_path)[0] for _ in range(2)] == [0, 0]
    own = saved(tmp_path / "blue.params").read_text()
    status, _, error = symform("params", LAB, "--write", tmp_path)
    assert (status, "may be a drone's own" in error) == (2, True)
    assert (tmp_path / "blue.params").read_text() == own


@pytest.mark.parametrize("backend", ["gazebo", "sih"])
def test_sitl_flies_what_a_lab_is_given(backend):
    scenario = load_scenario(LAB)
    lab = px4_parameters.settings(px4_parameters.Installation(scenario, scenario.drones[0]), "1.17")
    sitl = px4_parameters.sitl_parameters(scenario, backend, "1.17")
    set_by_px4 = {"MAV_SYS_ID", "UXRCE_DDS_KEY", "UXRCE_DDS_DOM_ID"}
    assert {name for name in lab if sitl.get(name) != lab[name]} == set_by_px4


@pytest.mark.parametrize(
    ("changes", "names"),
    [
        ({}, []),
        ({"EKF2_EV_CTRL": 0, "UXRCE_DDS_SYNCT": 1}, ["UXRCE_DDS_SYNCT", "EKF2_EV_CTRL"]),
        ({"EKF2_RNG_CTRL": 1, "EKF2_OF_CTRL": 1}, ["EKF2_RNG_CTRL", "EKF2_OF_CTRL"]),
        ({"GF_ACTION": 2, "RC_MAP_KILL_SW": 0}, ["GF_ACTION", "RC_MAP_KILL_SW"]),
        ({"GF_ACTION": 1, "COM_OF_LOSS_T": 0.7, "MAV_SYS_ID": 17, "EKF2_EV_DELAY": 35.0}, []),
        ({"UXRCE_DDS_CFG": 101, "SER_TEL1_BAUD": 57600}, ["SER_TEL1_BAUD"]),
        ({"UXRCE_DDS_CFG": 102, "SER_TEL1_BAUD": 57600, "SER_TEL2_BAUD": 921600}, []),
        ({"ZENOH_ENABLE": 1}, ["ZENOH_ENABLE"]),
        ({"EKF2_OF_CTRL": None}, []),  # a board without optical flow
        ({"EKF2_EV_CTRL": None}, ["EKF2_EV_CTRL"]),
        ({"MAN_OVERRIDE_SPD": -1.0, "COM_RC_OVERRIDE": None}, ["MAN_OVERRIDE_SPD"]),
        ({"version": "1.13"}, ["PX4's version"]),
    ],
)
def test_exactly_the_wrong_parameters_are_named(symform, tmp_path, changes, names):
    assert wrong(symform, saved(tmp_path / "a.params", **changes)) == names


@pytest.mark.parametrize(
    ("version", "name", "wrong_values", "right_values"),
    [
        ("1.17", "COM_FAIL_ACT_T", [0.0, 0.1, 5.0], [0.2, 0.5]),
        ("1.17", "COM_RC_OVERRIDE", [0, 1, 2], [3]),
        ("1.17", "COM_RC_STICK_OV", [80.0], [10.0]),
        ("1.17", "COM_RC_IN_MODE", [1, 2, 4, 6, 8], [0, 3, 5, 7]),
        ("1.16", "COM_RC_IN_MODE", [1, 4, 5], [0, 3]),
        ("1.17", "COM_RC_LOSS_T", [10.0], [1.0]),
        ("1.17", "COM_RCL_EXCEPT", [4, 7, 31], [1, 27]),
        ("1.17", "RC_MAP_KILL_SW", [None, 0], [18]),
        ("1.17", "RC_KILLSWITCH_TH", [1.0, -1.0], [0.75, -0.25]),
        ("1.17", "RC_CHAN_CNT", [0], [8]),
        ("1.17", "UXRCE_DDS_CFG", [None], [0, 1000]),
        ("1.17", "MAN_KILL_GEST_T", [0.01, 15.0], [-1.0]),
        ("1.17", "COM_THROW_EN", [1], [0]),
        ("1.17", "CBRK_FLIGHTTERM", [0], [121212]),
        ("1.16", "COM_POSCTL_NAVL", [1], [0]),
        ("1.17", "COM_FLT_TIME_MAX", [600], [-1, 0]),
        ("1.15", "COM_FLTT_LOW_ACT", [3], [0]),
        ("1.17", "COM_ACT_FAIL_ACT", [1, 3, 4], [2]),
        ("1.17", "COM_IMB_PROP_ACT", [1], [-1, 2]),
        ("1.17", "COM_WIND_MAX_ACT", [2, 3, 4], [1, 5]),
        ("1.14", "COM_WIND_MAX", [8.0], [-1.0]),
        ("1.17", "COM_WIND_MAX", [], [8.0]),
        ("1.17", "COM_POS_LOW_EPH", [1.0], [-1.0]),
        ("1.17", "NAV_TRAFF_AVOID", [2, 4], [0, 3]),
        ("1.18", "COM_GNSSLOSS_ACT", [1, 3], [0, 2]),
        ("1.18", "COM_ARM_ODID", [3, 5], [2, 4]),
        ("1.18", "COM_PARACHUTE", [3], [2, 4]),
    ],
)
def test_what_overrules_the_pilot_or_starts_return_is_named(
    symform, tmp_path, version, name, wrong_values, right_values
):
    for value in (*wrong_values, *right_values):
        path = saved(tmp_path / "a.params", version, **{name: value})
        assert wrong(symform, path) == ([name] if value in wrong_values else []), value


def test_a_kill_switch_on_a_channel_that_the_radio_lacks_is_named(symform, tmp_path):
    assert wrong(symform, saved(tmp_path / "a.params", RC_CHAN_CNT=4)) == ["RC_MAP_KILL_SW"]


def test_a_capacity_is_wrong_only_where_it_must_start_return(symform, tmp_path):
    for release, names in (("1.14", ["BAT1_CAPACITY"]), ("1.15", [])):
        values = written(symform, tmp_path, GPS, "--px4-release", release)
        path = loaded(tmp_path / "a.params", release, values | {"BAT1_CAPACITY": 5000.0})
        assert wrong(symform, path, GPS) == names


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("UXRCE_DDS_CFG", 0, "extras.txt must start the client"),
        ("UXRCE_DDS_CFG", 1000, "a client with no namespace"),
        ("COM_RC_IN_MODE", 3, "ignores the radio and its kill switch"),
        ("COM_OBL_RC_ACT", 0, "the pilot must land it"),
        ("CBRK_SUPPLY_CHK", 894281, "no battery failsafe"),
    ],
)
def test_a_value_that_leaves_something_to_the_lab_gets_a_note(symform, tmp_path, name, value, said):
    status, out, _ = symform("params", LAB, saved(tmp_path / "a.params", **{name: value}))
    (note,) = [line for line in out.splitlines() if line.startswith(f"  Note: {name} is {value}.")]
    assert (status, said in note) == (0, True)


def test_a_finding_gives_the_value_the_right_one_and_why(symform, tmp_path):
    _, out, _ = symform("params", LAB, saved(tmp_path / "red_v2.params", EKF2_EV_CTRL=0))
    assert "for red on PX4 1.17: 1 wrong" in out
    assert "EKF2_EV_CTRL is 0, and should be 11. Why: 11 fuses the capture's" in out


def test_what_depends_on_the_drone_the_domain_or_the_vehicle(symform, tmp_path, monkeypatch):
    assert wrong(symform, saved(tmp_path / "any.params"), OFFSET) == []
    assert wrong(symform, saved(tmp_path / "green.params"), OFFSET)[-1] == "EKF2_EV_POS_Z"
    both = tmp_path / "any.params", tmp_path / "green.params"
    assert wrong(symform, *both) == ["MAV_SYS_ID", "UXRCE_DDS_KEY"]
    assert wrong(symform, both[0], "--set=vehicle={MPC_XY_VEL_P_ACC: 3}") == ["MPC_XY_VEL_P_ACC"]
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    assert wrong(symform, both[0]) == ["UXRCE_DDS_DOM_ID"]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\t", ";").replace("0.", "0,").encode("utf-8-sig"),
        lambda text: (text + "1\t124\tEKF2_EV_CTRL\t0\t6\n1\t124\tGF_ACTION\t5\t6\n").encode(),
    ],
    ids=["Windows", "a spreadsheet", "a CAN node's too"],
)
def test_a_file_reads_the_same_however_it_was_saved(symform, tmp_path, resave):
    path = saved(tmp_path / "a.params", GF_ACTION=2)
    path.write_bytes(resave(path.read_text()))
    assert wrong(symform, path) == ["GF_ACTION"]


def test_a_ulog_counts_as_it_ended_and_knows_its_board(symform, tmp_path):
    values = qgc.read_values(saved(tmp_path / "a.params"))
    values = {name: int(value) if value.is_integer() else value for name, value in values.items()}
    first = ulog(tmp_path / "1.ulg", values)
    assert wrong(symform, first, ulog(tmp_path / "2.ulg", values)) == []
    assert wrong(symform, first, ulog(tmp_path / "3.ulg", values, board="two"))[0] == "MAV_SYS_ID"
    assert wrong(symform, ulog(tmp_path / "4", values, [("EKF2_EV_CTRL", 0)])) == ["EKF2_EV_CTRL"]
    first.write_bytes(first.read_bytes()[:400])
    status, _, error = symform("params", LAB, first)
    assert (status, "ends within its parameters" in error) == (2, True)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (None, "cannot be read"),
        (b"", "holds none of a PX4 multicopter's parameters"),
        (b"ULog", "cannot be read as a ULog"),
        (b"\x89PNG\0\0\0", "not a text file"),
        (b"1\t1\tACRO_RP_RATE\t180\t9\n", "holds none of a PX4 multicopter's parameters"),
        (b"1\t1\tGF_ACTION\tHold\t6\n", ":1: GF_ACTION: expected a number, found Hold"),
        (b"1\t1\tGF_ACTION\t2\t6\n2\t1\tGF_ACTION\t5\t6\n", "Keep one vehicle's"),
        (b"#" * 1_000_001, "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_gets_one_message(symform, tmp_path, content, said):
    path = tmp_path / "a.params"
    if content is not None:
        path.write_bytes(content)
    status, out, error = symform("params", LAB, path)
    assert (status, out, error.count("\n"), said in error) == (2, "", 1, True)


def test_check_audits_the_vehicles_file_and_only_warns(symform, tmp_path):
    setting = f"--set=vehicle={{params: '{saved(tmp_path / 'a.params', EKF2_EV_CTRL=0)}'}}"
    status, out, _ = symform("check", LAB, setting)
    assert (status, out.count("Warning: "), "EKF2_EV_CTRL is 0" in out) == (0, 1, True)
