"""The polygon fence: typed, from a QGroundControl plan, and in flight."""

import json

import numpy as np
import pytest
from helpers import Flight, scenario_of
from matplotlib.path import Path as Outline
from scipy.spatial import ConvexHull

from symform_ros.errors import InputError
from symform_ros.geodesy import geodetic
from symform_ros.planning.design import designs, objections
from symform_ros.report import metrics, page
from symform_ros.report.scene import scene
from symform_ros.safety.limits import Limits
from symform_ros.scenario.load import dump_scenario, load_scenario, parse_scenario

FIELD = [[-6, -5], [9, -3], [7, 8], [-4, 6]]
ORIGIN = 47.0, 8.0


def zone(corners=FIELD, inclusion=True):
    places = [geodetic(ORIGIN, east, north) for east, north in corners]
    return {"inclusion": inclusion, "polygon": places, "version": 1}


def plan_of(**fence):
    fence = {"circles": [], "polygons": [zone()], "version": 2} | fence
    return json.dumps({"fileType": "Plan", "geoFence": fence, "mission": {}}, indent=4)


def with_plan(folder, text, encoding="utf-8", origin=ORIGIN):
    (folder / "my field.plan").write_text(text, encoding=encoding)
    (folder / "s.yaml").write_text(
        "formation: {shape: triangle}\navoidance: {fence_polygon: my field.plan}\n"
        + (f"poses: {{source: gps, origin: {list(origin)}}}" if origin else "")
    )
    return load_scenario(folder / "s.yaml")


@pytest.mark.parametrize("seed", range(6))
def test_inside_is_inside_whichever_way_round(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 5, (12, 2))
    corners = points[ConvexHull(points).vertices][:: 1 if seed % 2 else -1]
    limits = Limits(fence_polygon=tuple(map(tuple, corners)))
    probes = rng.normal(0, 6, (200, 2))
    is_inside = [not limits.is_outside_fence((x, y, 1)) for x, y in probes]
    assert is_inside == Outline(corners).contains_points(probes).tolist()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (plan_of(), "utf-8"),
        (plan_of(polygons=[zone([*FIELD, FIELD[0]])]).replace("\n", "\r\n"), "utf-8-sig"),
        (json.dumps({"geoFence": {"polygon": zone()["polygon"], "version": 1}}), "utf-16"),
    ],
)
def test_a_plan_gives_the_fence_in_metres_and_is_not_needed_again(tmp_path, text, encoding):
    scenario = with_plan(tmp_path, text, encoding)
    assert np.array(scenario.limits.fence_polygon) == pytest.approx(np.array(FIELD), abs=0.002)
    assert parse_scenario(dump_scenario(scenario)).limits == scenario.limits


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1, 2", "not a plan"),
        ("[]", "not a plan"),
        (plan_of(polygons=[{"inclusion": True, "polygon": [[1]]}]), "not a plan"),
        (plan_of(polygons=[]), "it has no fence"),
        (plan_of(polygons=[zone(), zone(inclusion=False)]), "exclusion zones"),
        (plan_of(circles=[{"inclusion": False}]), "circles"),
        (plan_of(polygons=[zone(FIELD[:2])]), "3 to 100 corners"),
        (plan_of(polygons=[zone(np.add(FIELD, 3e4))]), "over 10 km from poses.origin"),
        (plan_of(polygons=[zone([*FIELD, [0, 1]])]), r"corner 5, at \(0.0, 1.0\), points inward"),
    ],
)
def test_a_plan_that_cannot_be_flown_gets_one_message(tmp_path, text, message):
    with pytest.raises(InputError, match=f"s.yaml:2: avoidance.fence_polygon: .*{message}"):
        with_plan(tmp_path, text)


def test_a_plan_needs_an_origin(tmp_path):
    with pytest.raises(InputError, match=r"needs poses\.origin"):
        with_plan(tmp_path, plan_of(), origin=None)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([[-9, -9], [9, 9], [9, -9], [-9, 9]], "its sides cross"),
        ([[0, 9], [5, -8], [-8, 3], [8, 3], [-5, -8]], "its sides cross"),
        ([[0, 0], [1, 1], [2, 2]], "no area"),
        ([[1, 1]] * 3, "no area"),
        ([[5, 5], [9, 5], [9, 9]], "starts outside the fence"),
    ],
)
def test_corners_that_are_no_fence(corners, message):
    with pytest.raises(InputError, match=message):
        scenario_of("triangle", f"avoidance.fence_polygon={corners}")


def test_check_the_filter_and_the_drawings_know_the_polygon():
    settings = f"avoidance.fence_polygon={FIELD}", "sim.duration=8"
    outside = scenario_of("triangle", *settings, "steps=[{at: 1, center: [8,7,2]}]")
    assert "of the fence" in objections(designs(outside))[0]

    flight = Flight("triangle", *settings, "formation.center=[6,0,2]").fly_until()
    nominal = flight.controller._pipeline._formation_command
    flight.controller._pipeline._formation_command = lambda *a: nominal(*a) * 0 + (3, 1, 0)
    log = flight.run()
    limits = outside.limits
    assert -0.1 < limits.fence_gaps(log.column("positions"))[..., 6:].min() < 0.1

    figures = {
        figure.name: figure
        for figure in scene(log.names, np.zeros((3, 3)), None, (0, 0, 2), limits)
    }
    assert {tuple(point[:2]) for point in figures["fence"].points} == set(map(tuple, FIELD))
    assert "[900.0,-300.0,30.0]" in page._replay_section(log, metrics.measure(log), [])
