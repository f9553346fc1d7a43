"""The output folder: trajectory.csv, summary.json and report.html."""

import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path

from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog
from symform_ros.flight.outcome import Outcome
from symform_ros.report import metrics, page
from symform_ros.report.answers import Answer, answers, surprises
from symform_ros.report.identified import Identified
from symform_ros.report.motions import flight_motions
from symform_ros.report.verdict import flight_verdict, trials_verdict

SUMMARY_VERSION = 1
_RESULTS = (
    "summary.json",
    "trajectory.csv",
    "report.html",
    "flight.mcap",
    "scenario.json",
    "vehicle.yaml",
    "flight.gif",
)


def new_folder(out: Path | None, title: str, overwrite: bool = False) -> Path:
    """Create the output folder: `out`, or a new one under ./runs. Earlier results are kept."""
    try:
        if out is None:
            stem = f"runs/{title}-{time.strftime('%Y%m%d-%H%M%S')}"
            for attempt in count(1):
                with suppress(FileExistsError):
                    (folder := Path(stem + f"-{attempt}" * (attempt > 1))).mkdir(parents=True)
                    return folder.resolve()
                if not Path("runs").is_dir():
                    raise InputError("runs: not a folder. Name one with --out.")
        assert out is not None
        earlier = [out / name for name in _RESULTS if (out / name).exists()]
        if earlier and not overwrite:
            raise InputError(
                f"{out}: holds an earlier run. Name another folder, or add --overwrite."
            )
        out.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}.") from None
    return out.resolve()


def write_flight(log: FlightLog, folder: Path, say: Callable[[str], None] = print) -> int:
    """Write one flight's outputs, say the verdict, and return the exit status."""
    series = metrics.measure(log)
    outcome = metrics.judge(log, series)
    answered = answers(log)
    files: dict[str, Iterable[str]] = {}
    remarks, vehicles = [surprises(answered)], [_answers_table(answered)]
    if chosen := log.scenario["control"].get("calibrate"):
        flown = {n: flight_motions(log, d) for d, n in enumerate(log.names) if chosen in ("all", n)}
        found = Identified(flown)
        outcome = replace(outcome, calibrated=len(found.usable) == len(flown))
        remarks, vehicles = list(found.lines()), [*vehicles, *found.section()]
        files["vehicle.yaml"] = [f"{line}\n" for line in remarks]
    for line in filter(None, [flight_verdict(outcome, log.min_distance), *remarks]):
        say(line)
    response = {"response": {name: asdict(answer) for name, answer in answered.items()}}
    files |= {
        "summary.json": _summary([outcome], log.min_distance, response),
        "trajectory.csv": _trajectory(log),
        "report.html": page.flight_page(log, series, outcome, vehicles),
    }
    return 0 if write_files(folder, files, say) and outcome.succeeded(log.min_distance) else 1


def write_trials(
    title: str,
    outcomes: Sequence[Outcome],
    min_distance: float,
    command: str,
    folder: Path,
    replay: FlightLog | None = None,
) -> int:
    """Write a Monte Carlo run's outputs, say the verdict, and return the exit status.

    Given the `replay` of a single trial, the report shows that flight instead of distributions.
    """
    print(trials_verdict(outcomes, min_distance))
    files = {
        "summary.json": _summary(outcomes, min_distance),
        "report.html": page.flight_page(replay, metrics.measure(replay), outcomes[0])
        if replay
        else page.trials_page(title, outcomes, min_distance, command),
    }
    succeeded = all(outcome.succeeded(min_distance) for outcome in outcomes)
    return 0 if write_files(folder, files) and succeeded else 1


def write_files(
    folder: Path, files: Mapping[str, Iterable[str]], say: Callable[[str], None] = print
) -> bool:
    """Write each file whole or not at all. Say where the report is, or what went wrong."""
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


def _answers_table(answered: Mapping[str, Answer]) -> str:
    header = "Drone", "Answered", "Level response time assumed, s", "Found, s"
    rows = [(name, a.verdict, a.assumed, a.found or "") for name, a in answered.items()]
    return "<h2>Vehicles</h2>" + page.table(header, rows) if rows else ""


def _summary(
    outcomes: Sequence[Outcome], min_distance: float, more: Mapping[str, object] | None = None
) -> Iterator[str]:
    runs = [
        {
            key: round(value, 5) if isinstance(value, float) else value
            for key, value in asdict(outcome).items()
        }
        | {"succeeded": outcome.succeeded(min_distance), **(more or {})}
        for outcome in outcomes
    ]
    yield json.dumps({"version": SUMMARY_VERSION, "runs": runs}, indent=1) + "\n"


def _trajectory(log: FlightLog) -> Iterator[str]:
    """Names need no quoting: ROS allows only letters, digits and underscores in them."""
    yield "t,drone,x,y,z,phase\n"
    names = log.names
    for frame in log.frames:
        for name, (x, y, z), phase in zip(
            names, frame.positions.tolist(), frame.phases, strict=True
        ):
            place = ",," if math.isnan(x) else f"{x:.4f},{y:.4f},{z:.4f}"
            yield f"{frame.time:.3f},{name},{place},{phase}\n"
