"""Write the PX4 parameters that a scenario needs, or audit QGroundControl files and ULogs."""

import argparse
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from symform_ros.bringup import px4_audit, px4_parameters
from symform_ros.bringup.interfaces import RELEASES
from symform_ros.bringup.px4_audit import _WRITTEN_BY, Audit
from symform_ros.bringup.px4_parameters import Installation
from symform_ros.bringup.setup import MAX_DOMAIN
from symform_ros.cli.options import add_scenario
from symform_ros.errors import InputError
from symform_ros.scenario import qgc
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a saved .params file, or a .ulg")
    add("--write", type=Path, metavar="DIR", help="write DIR/<drone>.params, for QGroundControl")
    add("--px4-release", choices=RELEASES, help="default: each file's own, or else any")
    add("--json", action="store_true", help="print the audit as JSON")


def run(options: argparse.Namespace) -> int:
    """Write the files or audit them. Return 1 if any parameter is wrong."""
    if bool(options.files) == bool(options.write):
        raise InputError("give either files to audit, or --write DIR.")
    scenario = load_scenario(options.scenario, options.set)
    if options.write:
        _write(scenario, options.write, options.px4_release)
        return 0
    files = [px4_audit.read(path) for path in options.files]
    audits = px4_audit.audit(scenario, files, options.px4_release, _shell_domain())
    if options.json:
        print(json.dumps({"files": [as_data(audit) for audit in audits]}, indent=1))
    else:
        for audit in audits:
            print(_headline(audit), *_details(audit), sep="\n  ")
    return int(any(audit.findings for audit in audits))


def audit_described(scenario: Scenario) -> list[Audit]:
    """Audit the parameter files by which a scenario describes its vehicles."""
    drones = {drone.name: drone for drone in (*scenario.drones, *scenario.spares)}
    audits = []
    for name, path in scenario.parameter_files:
        saved = px4_audit.read(path)
        audits += px4_audit.audit(scenario, [saved], None, _shell_domain(), drones.get(name))
    return audits


def as_data(audit: Audit) -> dict[str, Any]:
    """Return an audit as JSON holds it."""
    return {
        "file": str(audit.path),
        "release": audit.release,
        "drone": audit.drone,
        "wrong": [asdict(found) for found in audit.findings],
        "unset": [asdict(found) for found in audit.unset],
        "notes": audit.notes,
    }


def _headline(audit: Audit) -> str:
    count = len(audit.findings)
    verdict = f"{count} wrong" if count or audit.unset else "every parameter is right"
    if audit.unset:
        verdict += f", and {len(audit.unset)} still to set by hand"
    return f"{audit.path}, for {audit.drone or 'any drone'} on PX4 {audit.release}: {verdict}"


def _details(audit: Audit) -> list[str]:
    return [
        *(found.text for found in audit.findings),
        *(f"Set by hand: {found.name}, {found.right}. {found.reason}" for found in audit.unset),
        *(f"Note: {note}" for note in audit.notes),
    ]


def _shell_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("+") or "0"
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text) <= MAX_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID is {text}. Expected 0 to {MAX_DOMAIN}.")
    return int(text)


def _write(scenario: Scenario, folder: Path, release: str | None) -> None:
    """Write a file for each drone and spare, unless that would replace one that a lab saved."""
    drones = (*scenario.drones, *scenario.spares)
    paths = [folder / f"{drone.file_name}.params" for drone in drones]
    for path in paths:
        if path.exists() and _WRITTEN_BY.encode() not in path.read_bytes():
            raise InputError(f"{path}: exists, and may be a drone's own. Name another folder.")
    domain = _shell_domain()
    folder.mkdir(parents=True, exist_ok=True)
    earliest = release or RELEASES[0]
    firmware = f"PX4 {release}" if release else f"any PX4 from {earliest} to {RELEASES[-1]}"
    for drone, path in zip(drones, paths, strict=True):
        values = px4_parameters.settings(Installation(scenario, drone, domain), release)
        text = qgc.file_text(values, earliest, f"{_WRITTEN_BY}, for {firmware}")
        path.write_text(text, encoding="utf-8")
        namespace = f"-n {drone.px4_path()}" if drone.px4_path() else "no -n"
        print(f"{path}: {len(values)} parameters. Start its uxrce_dds_client with {namespace}.")
    print(f"These are for {firmware}. Load each in QGroundControl, and reboot the drone.")
    if not release:
        print("No release has all of these parameters. --px4-release gives the best file for one.")
    _print_steps_by_hand(scenario, earliest)


def _print_steps_by_hand(scenario: Scenario, release: str) -> None:
    rows = px4_parameters.rows_for(scenario, release).values()
    print("Set these by hand:")
    for row in (*rows, px4_parameters.BAUD_RATE):
        if row.is_required or row is px4_parameters.BAUD_RATE:
            print(f"  {row.name}: {' or '.join(row.alternatives())}. {row.reason}")
    print("For a namespace, set UXRCE_DDS_CFG 0, and put this in etc/extras.txt, with your port:")
    print("  uxrce_dds_client start -t serial -d /dev/ttyS1 -b 921600 -n NAMESPACE")
    for row in rows:
        if isinstance(row.value, int) and row.value in row.caveats:
            print(f"Note: {row.name} is {row.value}. {row.caveats[row.value]}")
