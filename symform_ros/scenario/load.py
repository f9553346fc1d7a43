"""Finding, reading and cross-checking a scenario."""

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symform_ros.arrays import Array, vector
from symform_ros.control.formation import Formation
from symform_ros.errors import InputError, command, did_you_mean
from symform_ros.scenario import document
from symform_ros.scenario.conflicts import conflicts
from symform_ros.scenario.geometry import KeyProblem, build_formation
from symform_ros.scenario.kinds import Schema, Section
from symform_ros.scenario.model import (
    FORMAT_VERSION,
    UNNAMED,
    Drone,
    Fault,
    FormationSpec,
    Poses,
    Safety,
    Scenario,
    Sim,
)
from symform_ros.scenario.vehicles import VehicleSpec, overlaid, with_parameter_file
from symform_ros.shapes.mesh import is_mesh_path
from symform_ros.shapes.shape import regular_ring
from symform_ros.textfile import read_text

# Keys that are newer than the format. At their defaults they are not written.
_ADDED_KEYS = {
    "slack": Poses.slack, "land_at": Safety.land_at, "phase": Fault.phase,
    "watchdog": Safety.watchdog, "downwash": Sim.downwash, "gusts": Sim.gusts,
    "shape": "", "scale": FormationSpec.scale, "obstacles": (),
}  # fmt: skip
_POSE_ERROR = 0.1  # m between the rotor tips at the default min_distance


def load_scenario(name: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Load a path or the name of a shipped scenario. Each override is `section.key=value`."""
    path = _find(str(name))
    return parse_scenario(read_text(path), overrides, path)


def parse_scenario(
    text: str, overrides: Sequence[str] = (), path: Path = Path("scenario.yaml")
) -> Scenario:
    """Return the scenario in YAML text, checked and with its fleet filled in."""
    root = document.parse(text, str(path))
    for setting in overrides:
        document.override(root, setting)
    _refuse_newer_format(root)
    scenario: Scenario = Section(Scenario).read(root, "")
    scenario = replace(scenario, path=path, given=frozenset(document.given_keys(root)))
    listed = scenario.drones
    try:
        scenario = _completed(_with_vehicles(scenario))
        for key, cause in conflicts(scenario):
            raise KeyProblem(_as_listed(key, listed), cause)
    except KeyProblem as problem:
        raise InputError(f"{document.locate(root, problem.key)}: {problem}") from None
    return scenario


def dump_scenario(scenario: Scenario) -> str:
    """Return JSON, which is also YAML, that loads to the same scenario from any folder."""

    def written(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        given = {key: value for key, value in pairs if value not in (None, _ADDED_KEYS.get(key))}
        if "at" in given and (scale := dict(pairs).get("scale")):  # in a step, 1 is a change too
            given["scale"] = scale
        if is_mesh_path(given.get("shape", "")):
            given["shape"] = str((scenario.path.parent / given["shape"]).resolve())
        if not scenario.placed:
            given.pop("start", None)
        return given

    fields = asdict(scenario, dict_factory=written)
    return json.dumps(
        {key: fields[key] for key in Section(Scenario).fields()}, indent=1, ensure_ascii=False
    )


def json_schema() -> Schema:
    """Return the JSON Schema of a scenario file."""
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "symform_ros scenario"}
    return head | Section(Scenario).schema()


def config_folder() -> Path:
    """Return the folder of shipped scenarios, in a checkout, a workspace or a pip install."""
    package = Path(__file__).resolve().parents[1]
    shared = [root / "share/symform_ros/config" for root in (*package.parents, Path(sys.prefix))]
    candidates = [package.parent / "config", *shared]
    return next((path for path in candidates if (path / "four_drones.yaml").exists()), shared[-1])


def _find(name: str) -> Path:
    path = Path(name).expanduser()
    shipped = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    if found := shipped.get(name.removesuffix(".yaml")):
        return found
    if path.exists():
        return path
    hint = did_you_mean(name, shipped) or f" The shipped scenarios are {', '.join(shipped)}."
    raise InputError(f"{name}: no such file or scenario.{hint}")


def _refuse_newer_format(root: document.Node) -> None:
    node = root.value.get("version") if isinstance(root.value, dict) else None
    if node and str(node.value).isdecimal() and int(str(node.value)[:9]) > FORMAT_VERSION:
        raise InputError(
            f"{node.where}: version: this release reads formats up to {FORMAT_VERSION}. "
            "Upgrade symform_ros."
        )


def _with_vehicles(scenario: Scenario) -> Scenario:
    """Read the parameter files, and let the widest span set the default min_distance."""
    read = partial(with_parameter_file, folder=scenario.path.parent)
    fleet, avoidance = read(scenario.vehicle), scenario.avoidance
    drones = tuple(
        replace(d, vehicle=read(d.vehicle), true_vehicle=read(d.true_vehicle))
        for d in scenario.drones
    )
    flown = [overlaid(fleet, drone.vehicle) for drone in drones if not drone.spare] or [fleet]
    if "avoidance.min_distance" not in scenario.given:
        spans = [kind.span if isinstance(kind, VehicleSpec) else None for kind in flown]
        needs = [span + _POSE_ERROR if span else avoidance.min_distance for span in spans]
        avoidance = replace(avoidance, min_distance=round(max(needs), 6))
    sim = replace(scenario.sim, vehicle=read(scenario.sim.vehicle))
    return replace(scenario, vehicle=fleet, drones=drones, avoidance=avoidance, sim=sim)


def _completed(scenario: Scenario) -> Scenario:
    formation = build_formation(scenario, scenario.formation)
    count = len(formation)
    listed = scenario.drones or tuple(Drone(f"px4_{i + 1}") for i in range(count))
    listed = tuple(d if d.name else replace(d, name=UNNAMED, px4_namespace="") for d in listed)
    chosen = [index for index, drone in enumerate(listed) if not drone.spare][:count]
    drones = tuple(listed[index] for index in chosen)
    spares = tuple(listed[index] for index in sorted(set(range(len(listed))) - set(chosen)))
    if len(drones) < count:
        raise KeyProblem(
            "drones",
            f"{formation.name} needs {count} drones, but {len(drones)} are listed"
            f"{' beside the spares' * bool(spares)}. "
            f"`{command()} shapes --drones {len(drones)}` lists what they can fly.",
        )
    unplaced = [index for index in chosen if listed[index].start is None]
    if 0 < len(unplaced) < count:
        raise KeyProblem(f"drones.{unplaced[0]}", "no start. Give every drone one, or none.")
    if unplaced:
        spots = _ground_spots(scenario, formation)
        drones = tuple(replace(d, start=vector(s)) for d, s in zip(drones, spots, strict=True))
    spec = replace(scenario.formation, center=formation.center)
    return replace(scenario, formation=spec, drones=drones, placed=not unplaced, spares=spares)


def _as_listed(key: str, listed: Sequence[Drone]) -> str:
    """Return the file's own key for one that counts only the drones that fly."""
    section, *rest = key.split(".")
    if section != "drones" or not (rest and listed):
        return key
    flying = [index for index, drone in enumerate(listed) if not drone.spare]
    return ".".join([section, str(flying[int(rest[0])]), *rest[1:]])


def _ground_spots(scenario: Scenario, formation: Formation) -> Array:
    count = len(formation)
    spacing = max(0.75 * formation.edge, scenario.avoidance.min_distance + 0.6)
    if formation.is_polygon and count > 12:
        spots = spacing * regular_ring(count)
    else:
        row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
        spots = spacing * np.stack([column, row, np.zeros(count)], axis=1)
    placed: Array = spots - (spots.min(axis=0) + spots.max(axis=0)) / 2
    return placed + np.array([*formation.center[:2], 0])
