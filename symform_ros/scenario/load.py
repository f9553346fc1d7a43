"""Finding, reading and writing scenario files."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from symform_ros.errors import InputError, did_you_mean
from symform_ros.scenario import document
from symform_ros.scenario.conflicts import conflicts
from symform_ros.scenario.defaults import with_defaults
from symform_ros.scenario.geometry import KeyProblem
from symform_ros.scenario.kinds import Schema, Section
from symform_ros.scenario.model import (
    FORMAT_VERSION,
    Control,
    Drone,
    FormationSpec,
    InjectedFault,
    Poses,
    Safety,
    Scenario,
    Sim,
)
from symform_ros.shapes.mesh import is_mesh_path
from symform_ros.textfile import read_text

# Keys that are newer than the format, with their defaults. At these they are not written.
_OMITTED_DEFAULTS = {
    "slack": Poses.slack,
    "land_at": Safety.land_at,
    "phase": InjectedFault.phase,
    "watchdog": Safety.watchdog,
    "downwash": Sim.downwash,
    "gusts": Sim.gusts,
    "nodes": Sim.nodes,
    "network": Sim.network,
    "shape": "",
    "scale": FormationSpec.scale,
    "obstacles": (),
    "law": Control.law,
    "bodies": (),
    "rate": Poses.rate,
    "dead_zones": (),
    "coordinator": Control.coordinator,
    "without_station": Safety.without_station,
    "sensing": Scenario.sensing,
}
_MAX_VERSION_DIGITS = 9  # no more are read, since Python refuses to convert a very long number


def load_scenario(name: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Load a path or the name of a shipped scenario. Each override is `section.key=value`."""
    path = _find(str(name))
    return parse_scenario(read_text(path), overrides, path)


def parse_scenario(
    text: str, overrides: Sequence[str] = (), path: Path = Path("scenario.yaml")
) -> Scenario:
    """Return the scenario in YAML text, checked and with its defaults filled in.

    The first mistake raises InputError, with its line.
    """
    root = document.parse(text, str(path))
    for setting in overrides:
        document.override(root, setting)
    _refuse_newer_format(root)
    scenario: Scenario = Section(Scenario).read(root, "")
    scenario = replace(scenario, path=path, given=frozenset(document.given_keys(root)))
    listed_drones = scenario.drones
    try:
        scenario = with_defaults(scenario)
        for key, cause in conflicts(scenario):
            raise KeyProblem(_key_in_file(key, listed_drones), cause)
    except KeyProblem as problem:
        raise InputError(f"{document.locate(root, problem.key)}: {problem}") from None
    return scenario


def dump_scenario(scenario: Scenario) -> str:
    """Return JSON, which is also YAML, that loads to the same scenario from any folder."""
    fields = asdict(scenario, dict_factory=partial(_dumped_section, scenario))
    declared = {key: fields[key] for key in Section(Scenario).fields() if key in fields}
    return json.dumps(declared, indent=1, ensure_ascii=False)


def json_schema() -> Schema:
    """Return the JSON Schema of a scenario file."""
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "symform_ros scenario"}
    return head | Section(Scenario).schema()


def config_folder() -> Path:
    """Return the folder of shipped scenarios, in a checkout, a workspace or a pip install."""
    package = Path(__file__).resolve().parents[1]
    installed = [root / "share/symform_ros/config" for root in (*package.parents, Path(sys.prefix))]
    for folder in (package.parent / "config", *installed):
        if (folder / "four_drones.yaml").exists():
            return folder
    return installed[-1]


def _find(name: str) -> Path:
    """Return the file with this path, or else the shipped scenario with this name."""
    path = Path(name).expanduser()
    shipped = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    stem = name.removesuffix(".yaml")
    if stem in shipped:
        return shipped[stem]
    if path.exists():
        return path  # such as a folder: reading it gives the right message
    hint = did_you_mean(name, shipped) or f" The shipped scenarios are {', '.join(shipped)}."
    raise InputError(f"{name}: no such file or scenario.{hint}")


def _refuse_newer_format(root: document.Node) -> None:
    """Refuse a newer format by its version, before its unknown keys give a misleading message."""
    if not isinstance(root.value, dict) or "version" not in root.value:
        return
    node = root.value["version"]
    version = str(node.value)
    if version.isdecimal() and int(version[:_MAX_VERSION_DIGITS]) > FORMAT_VERSION:
        raise InputError(
            f"{node.where}: version: this release reads formats up to {FORMAT_VERSION}. "
            "Upgrade symform_ros."
        )


def _key_in_file(key: str, listed_drones: Sequence[Drone]) -> str:
    """Return a key such as `drones.2.name` with the file's own index, which counts spares too."""
    section, *rest = key.split(".")
    if section != "drones" or not rest or not listed_drones:
        return key
    flying = [index for index, drone in enumerate(listed_drones) if not drone.spare]
    return ".".join([section, str(flying[int(rest[0])]), *rest[1:]])


def _resolved(scenario: Scenario, name: str) -> str:
    return str((scenario.path.parent / Path(name).expanduser()).resolve())


def _dumped_section(scenario: Scenario, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the keys to write for one of the scenario's dataclasses, given its fields."""
    fields = dict(pairs)
    section = {
        key: value for key, value in pairs if value not in (None, _OMITTED_DEFAULTS.get(key))
    }
    if "at" in section and fields.get("scale"):  # in a step, a scale of 1 is a change too
        section["scale"] = fields["scale"]
    if is_mesh_path(section.get("shape", "")):
        section["shape"] = _resolved(scenario, section["shape"])
    if "places" in section:
        section["places"] = dict(section["places"])
    if isinstance(files := section.get("trajectories"), str):
        section["trajectories"] = _resolved(scenario, files)
    elif files:
        section["trajectories"] = {drone: _resolved(scenario, name) for drone, name in files}
    if "dropout" in section:  # a sensor's rate has another default than that of the poses
        section["rate"] = fields["rate"]
    if not scenario.placed:
        section.pop("start", None)
    return section
