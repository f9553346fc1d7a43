"""Scenarios, `check`, `params` and the report, on relative poses."""

import json

import pytest
from helpers import scenario_of

from symform_ros.bringup import px4_parameters
from symform_ros.cli.main import main
from symform_ros.errors import InputError
from symform_ros.planning.design import designs, objections
from symform_ros.scenario.load import dump_scenario, load_scenario, parse_scenario

RELATIVE = "poses.source=relative"


def check(capsys, *settings):
    status = main(["check", "no_capture", "--json", *(f"--set={each}" for each in settings)])
    return status, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("sensing", ["camera", "{rate: 50, mounts: [{frame: '{drone}/a'}]}"])
def test_a_dumped_scenario_loads_as_it_was(sensing):
    scenario = load_scenario("no_capture", [f"sensing={sensing}"])
    again = parse_scenario(dump_scenario(scenario))
    assert (again.sensing, again.sim, again.formation) == (
        scenario.sensing,
        scenario.sim,
        scenario.formation,
    )
    assert sum(again.starts, ()) == pytest.approx(sum(scenario.starts, ()))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sensing=lidar", "one of infrared_uwb, camera"),
        ("sensing={topic: '/seen/{other}'}", "each pair needs its own"),
        ("sensing={topic: '/{body}'}", "expected a topic"),
        ("sensing={message: tf, mounts: [{frame: camera}]}", "Put {drone} in it"),
        ("bodies=[{name: wand}]", "no capture to track them"),
        ("drones.2.start=[9.6, -2.6, 0.4]", "level ground"),
    ],
)
def test_a_mistake_gets_one_message(setting, message):
    with pytest.raises(InputError) as error:
        load_scenario("no_capture", [setting])
    assert message in str(error.value)


def test_check_predicts_the_error_beside_the_papers_bound(capsys):
    assert main(["check", "no_capture"]) == 0
    lines = capsys.readouterr().out.splitlines()
    after_the_bound = lines[1 + next(n for n, line in enumerate(lines) if "Robustness" in line)]
    assert "about 2.2% on the worst edge" in after_the_bound
    assert check(capsys, "sensing=camera")[1]["relative"]["edge_error"] == pytest.approx(0.04, 0.1)


@pytest.mark.parametrize(
    "settings",
    [
        ["sensing={range: 2}"],
        ["sensing={vertical_field_of_view_deg: 30}"],
        ["sensing={field_of_view_deg: 170}", "formation.heading=forward"],
        ["sensing={field_of_view_deg: 170}", "formation.heading=outward"],
    ],
)
def test_check_refuses_drones_that_cannot_see_each_other(capsys, settings):
    status, review = check(capsys, *settings)
    assert status == 1 and "do not see each other both ways" in review["objections"][0]
    assert "do not see each other" in objections(designs(load_scenario("no_capture", settings)))[0]


def test_a_narrow_view_faces_inward_and_a_poor_sensor_is_refused(capsys):
    assert check(capsys, "sensing={field_of_view_deg: 180}")[0] == 0
    status, review = check(capsys, "sensing=camera", "formation.tolerance=0.02")
    assert status == 1 and "the tolerance is 2.0%" in review["objections"][0]


def test_check_says_when_the_drift_will_end_the_flight(capsys):
    assert main(["check", "no_capture", "--set=avoidance.fence_max=[14.6, 8, 8]"]) == 0
    assert "THE FLEET WILL LAND EARLY" in capsys.readouterr().out


@pytest.mark.parametrize("earlier", ["gps", "vicon_receiver"])
def test_the_parameters_for_visual_odometry_undo_those_of_another_source(earlier):
    def installation(*settings):
        scenario = scenario_of("square", "poses.origin=[47, 8]", *settings)
        return px4_parameters.Installation(scenario, scenario.drones[0])

    ours = installation(RELATIVE)
    before = px4_parameters.settings(installation(f"poses.source={earlier}"), "1.17")
    after = before | px4_parameters.settings(ours, "1.17")
    rows = px4_parameters.rows_for(ours.scenario, "1.17")

    def wrong(values):
        return {name for name in values.keys() & rows if not rows[name].accepts(values[name], ours)}

    assert wrong(before) and not wrong(after)
    assert (after["EKF2_EV_CTRL"], after["EKF2_OF_CTRL"], after["EKF2_MAG_TYPE"]) == (11, 0, 5)


def test_the_report_shows_the_true_errors_against_the_claimed(tmp_path):
    settings = f"--set={RELATIVE}", "--set=sim.duration=20"
    assert main(["sim", "four_drones", *settings, f"--out={tmp_path}"]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "<h2>Relative poses</h2>" in page and page.count("true error") == 3
    assert 0 < json.loads((tmp_path / "summary.json").read_text())["runs"][0]["frame_drift"] < 0.5
