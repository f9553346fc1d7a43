"""Fit the vehicle to a recorded flight, a PX4 ULog or a CSV file, and print a block to paste."""

import argparse
import json
import sys
from pathlib import Path

from symform_ros.analysis.identification import Motion
from symform_ros.cli.options import add_output, log_file
from symform_ros.errors import InputError
from symform_ros.report import motions, page
from symform_ros.report.identified import Identified
from symform_ros.report.outputs import new_folder, write_files
from symform_ros.report.recording import read_log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    kinds = f"a flight.mcap or its folder, a .ulg, or CSV with {','.join(motions.COLUMNS)}"
    parser.add_argument("log", type=Path, metavar="LOG", help=kinds)
    parser.add_argument("--json", action="store_true", help="print JSON; plot only with --out")
    add_output(parser)


def run(options: argparse.Namespace) -> int:
    """Print the fit, and plot it. Return 1 if no model fits."""
    fitted = options.log / "vehicle.yaml"
    hint = f" Its calibration is already fitted, in {fitted}." if fitted.exists() else ""
    path = log_file(options.log, hint)
    if options.out and options.out.resolve() == path.resolve().parent:
        raise InputError(f"{options.out}: holds the log itself. Name another folder.")
    found = Identified(_read(path))
    if not found.fits:
        raise InputError(
            f"{path}: too little motion to tell how the vehicle answers. It takes a step of about "
            "0.5 m/s, held for 2 s. `fly --calibrate` records some."
        )
    print(json.dumps(found.data(), indent=1) if options.json else "\n".join(found.lines()))
    if options.out or not options.json:
        verdict = "Identified." if found.usable else "No model fits."
        files = {
            "vehicle.yaml": [f"{line}\n" for line in found.lines()],
            "report.html": page.document(path.name, verdict, bool(found.usable), found.section()),
        }
        folder = new_folder(options.out, "identify", options.overwrite)
        if not write_files(folder, files, lambda line: print(line, file=sys.stderr)):
            return 1
    return int(not found.usable)


def _read(path: Path) -> dict[str, list[Motion]]:
    """Tell the kind of file by its first bytes, whatever it is called."""
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(5)
    if start == b"\x89MCAP":
        log = read_log(path)
        return {name: motions.flight_motions(log, drone) for drone, name in enumerate(log.names)}
    is_ulog = start.startswith(b"ULog")
    return {"": motions.ulog_motions(path) if is_ulog else motions.table_motions(path)}
