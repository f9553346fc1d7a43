"""The output folder: trajectory.csv, summary.json and report.html."""

import itertools
import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from symform_ros.analysis.identification import FlightSegment
from symform_ros.errors import InputError
from symform_ros.flight.link_monitor import fleet_links
from symform_ros.flight.log import FlightLog
from symform_ros.flight.outcome import Outcome
from symform_ros.report import links, metrics, page
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.identified import Identified
from symform_ros.report.interventions import COLUMNS, Shares, intervention_shares, law_remark
from symform_ros.report.motions import flight_motions
from symform_ros.report.response_check import ResponseCheck, check_responses, mismatch_warning
from symform_ros.report.verdict import flight_verdict, trials_verdict

SUMMARY_VERSION = 1
_SUMMARY_DECIMALS = 5
_RESULT_FILES = (
    "summary.json",
    "trajectory.csv",
    "report.html",
    "flight.mcap",
    "scenario.json",
    "vehicle.yaml",
    "flight.gif",
    "comparison.csv",
    "comparison.json",
)


def new_folder(out: Path | None, title: str, overwrite: bool = False) -> Path:
    """Create the output folder: `out`, or a new one under ./runs.

    Earlier results in `out` are an error, unless `overwrite` allows them to be deleted.
    """
    try:
        if out is None:
            return _create_run_folder(title).resolve()
        paths = (each / name for each in flight_folders(out) for name in _RESULT_FILES)
        earlier = [path for path in paths if path.exists()]
        if earlier and not overwrite:
            raise InputError(
                f"{out}: holds an earlier run. Name another folder, or add --overwrite."
            )
        out.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
        for each in flight_folders(out)[1:]:
            with suppress(OSError):  # it holds something else too
                each.rmdir()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}.") from None
    return out.resolve()


def flight_folder(folder: Path, number: int) -> Path:
    """Return where a run's flight with this number, from 1, has its outputs."""
    return folder if number == 1 else folder / f"flight-{number}"


def flight_folders(folder: Path) -> list[Path]:
    """Return the folder of each of a run's flights, in their order."""
    later = (flight_folder(folder, number) for number in itertools.count(2))
    return [folder, *itertools.takewhile(Path.is_dir, later)]


def _create_run_folder(title: str) -> Path:
    """Create runs/TITLE-DATE-TIME, with -2, -3 and so on added if that name is taken."""
    stem = f"runs/{title}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = Path(stem)
    attempt = 1
    while True:
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            return folder
        if not Path("runs").is_dir():
            raise InputError("runs: not a folder. Name one with --out.")
        attempt += 1
        folder = Path(f"{stem}-{attempt}")


def write_flight(log: FlightLog, folder: Path, say: Callable[[str], None] = print) -> int:
    """Write one flight's outputs, print the verdict with `say`, and return the exit status."""
    series = metrics.measure(log)
    outcome = metrics.judge(log, series)
    checks = check_responses(log)
    files: dict[str, Iterable[str]] = {}
    remarks = [mismatch_warning(checks)]
    vehicles_html = [_response_table(checks)]
    if log.scenario["control"].get("calibrate"):
        motions = _calibration_motions(log)
        identified = Identified(motions)
        outcome = replace(outcome, calibrated=len(identified.usable) == len(motions))
        remarks = list(identified.lines())
        vehicles_html += identified.section()
        files["vehicle.yaml"] = [f"{line}\n" for line in remarks]
    shares = intervention_shares(log)
    remarks.append(law_remark(log, shares))
    vehicles_html.append(_filter_table(shares))
    assumed = AssumedLinks.of_data(log.scenario)
    fleet = fleet_links(log.names, log.links)
    remarks += [f"Warning: {line}" for line in links.warnings(assumed, fleet)]
    verdict = flight_verdict(outcome, log.min_distance)
    for line in [verdict, *remarks]:
        if line:
            say(line)
    extra_fields = {
        "response": {name: asdict(check) for name, check in checks.items()},
        "links": {name: links.summary(assumed, measured) for name, measured in fleet.items()},
        "filter": shares,
        "verdict": verdict,
        "run_id": log.last_order.run if log.last_order else 0,
    }
    files["summary.json"] = _summary_json([outcome], log.min_distance, extra_fields)
    files["trajectory.csv"] = _trajectory_csv(log)
    files["report.html"] = page.flight_page(log, series, outcome, vehicles_html)
    written = write_files(folder, files, say)
    return 0 if written and outcome.succeeded(log.min_distance) else 1


def _calibration_motions(log: FlightLog) -> dict[str, list[FlightSegment]]:
    """Return the motions of the drones that `control.calibrate` selects: one by name, or all."""
    selected = log.scenario["control"]["calibrate"]
    return {
        name: flight_motions(log, drone)
        for drone, name in enumerate(log.names)
        if selected in ("all", name)
    }


def write_trials(
    title: str,
    outcomes: Sequence[Outcome],
    min_distance: float,
    command: str,
    folder: Path,
    replay: FlightLog | None = None,
) -> int:
    """Write a Monte Carlo run's outputs, print the verdict, and return the exit status.

    Given the `replay` of a single trial, the report shows that flight instead of distributions.
    """
    print(trials_verdict(outcomes, min_distance))
    if replay:
        report = page.flight_page(replay, metrics.measure(replay), outcomes[0])
    else:
        report = page.trials_page(title, outcomes, min_distance, command)
    files = {"summary.json": _summary_json(outcomes, min_distance), "report.html": report}
    succeeded = all(outcome.succeeded(min_distance) for outcome in outcomes)
    written = write_files(folder, files)
    return 0 if written and succeeded else 1


def write_files(
    folder: Path, files: Mapping[str, Iterable[str]], say: Callable[[str], None] = print
) -> bool:
    """Write each file atomically, and return whether all were written.

    `say` is told where the report is, or what went wrong.
    """
    for name, parts in files.items():
        partial = folder / f".{name}.partial"
        try:
            with partial.open("w", encoding="utf-8") as file:
                file.writelines(parts)
            partial.replace(folder / name)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            say(f"{folder / name}: cannot be written: {error.strerror}.")
            return False
    say(f"Report: {folder / 'report.html'}")
    return True


def _response_table(checks: Mapping[str, ResponseCheck]) -> str:
    if not checks:
        return ""
    header = ("Drone", "Answered", "Level response time assumed, s", "Found, s")
    rows = [
        (name, check.verdict, check.assumed, check.found or "") for name, check in checks.items()
    ]
    return "<h2>Vehicles</h2>" + page.table(header, rows)


def _filter_table(shares: Mapping[str, Shares]) -> str:
    if not shares:
        return ""
    header = ("Phase", *(column.capitalize() for column in COLUMNS))
    rows = [(phase, *(f"{row[column]:.1%}" for column in COLUMNS)) for phase, row in shares.items()]
    note = (
        "The share of the drones' commands that it changed by more than 1 cm/s, under the "
        "constraint that acted most. Any leaves out the speed limit."
    )
    return f'<h2>Safety filter</h2>{page.table(header, rows)}<p class="note">{note}</p>'


def _summary_json(
    outcomes: Sequence[Outcome],
    min_distance: float,
    extra_fields: Mapping[str, object] | None = None,
) -> Iterator[str]:
    runs = []
    for outcome in outcomes:
        run = {
            key: round(value, _SUMMARY_DECIMALS) if isinstance(value, float) else value
            for key, value in asdict(outcome).items()
        }
        run["succeeded"] = outcome.succeeded(min_distance)
        run["broken"] = outcome.broken(min_distance)
        run.update(extra_fields or {})
        runs.append(run)
    yield json.dumps({"version": SUMMARY_VERSION, "runs": runs}, indent=1) + "\n"


def _trajectory_csv(log: FlightLog) -> Iterator[str]:
    """Yield a line for each drone in each frame. An unknown position has empty cells.

    A spare that stayed on the ground is left out.

    Names need no quoting: ROS allows only letters, digits and underscores in them.
    """
    yield "t,drone,x,y,z,phase\n"
    drones = [
        (index, drone["name"])
        for index, drone in enumerate(log.scenario["drones"])
        if not drone.get("spare") or any(frame.phases[index] != "ground" for frame in log.frames)
    ]
    for frame in log.frames:
        positions = frame.positions.tolist()
        for index, name in drones:
            x, y, z = positions[index]
            position = ",," if math.isnan(x) else f"{x:.4f},{y:.4f},{z:.4f}"
            yield f"{frame.time:.3f},{name},{position},{frame.phases[index]}\n"
