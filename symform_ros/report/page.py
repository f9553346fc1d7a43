"""The report: one HTML file that needs no network."""

import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np

from symform_ros.flight.log import FlightLog
from symform_ros.flight.outcome import Outcome
from symform_ros.report.metrics import Series
from symform_ros.report.plots import SHADES, Gallery, drone_colors, flight_plots, phase_name
from symform_ros.report.scene import outlines
from symform_ros.report.verdict import flight_verdict, trials_verdict, worst

_REPLAY_POINTS = 120_000  # drone-frames
_REPLAY = """<div id="replay">
<canvas aria-label="3D replay. Drag to turn, scroll to zoom."></canvas>
<div class="controls"><button type="button">Play</button>
<input type="range" min="0" value="0" aria-label="Time"><output></output></div></div>
<p class="note">Drag to turn, scroll to zoom.</p>"""
_LINES = """<p class="note">A dashed red line is a limit, or the planned edge length. A dotted one
marks a step or a new plan. The shape opens on purpose to pass an obstacle.</p>"""


def document(title: str, verdict: str, good: bool, body: Iterable[str]) -> Iterator[str]:
    """Yield a page that opens with its verdict. `body` is HTML; the rest is text."""
    yield (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_asset('style.css')}</style>"
        f'<main><h1>{escape(title)}</h1><p id="verdict" class="{"good" if good else "bad"}">'
        f"{escape(verdict)}</p>\n"
    )
    yield from body
    yield "</main></html>\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table of text."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows
    )
    return f"<table><tr>{head}{body}</table>\n"


def grid(figures: Iterable[str]) -> str:
    """Return plots, side by side."""
    return '<div class="plots">' + "".join(figures) + "</div>\n"


def flight_page(
    log: FlightLog, series: Series, outcome: Outcome, vehicles: Iterable[str] = ()
) -> Iterator[str]:
    """Yield the report of one flight. `vehicles` is HTML on how they answered."""
    meaning = _meaning_of_formed(log, series) if outcome.calibrated is None else ""
    body = [f'<p class="note">{len(log.names)} drones. {meaning}</p>']
    if np.isfinite(series.separation).any():
        data = json.dumps(_replay_data(log, series), separators=(",", ":")).replace("<", "\\u003c")
        keys = "".join(
            f'<span style="background:{color}">{phase_name(log, phase)}</span>'
            for phase, color in SHADES.items()
        )
        body += [
            _REPLAY,
            f'<script id="flight" type="application/json">{data}</script>',
            f"<script>{_asset('replay.js')}</script>",
            f'<h2>Plots</h2><p class="key">{keys}</p>{_LINES}',
            grid(flight_plots(log, series)),
        ]
    scenario = escape(json.dumps(log.scenario, indent=1))
    body += [
        *vehicles,
        "<h2>Events</h2>" + table(("Time, s", "Event"), ((f"{t:.1f}", e) for t, e in log.events)),
        f"<details><summary>Scenario</summary><pre>{scenario}</pre></details>",
    ]
    verdict = flight_verdict(outcome, log.min_distance)
    good = outcome.succeeded(log.min_distance) and outcome.is_whole
    yield from document(log.title, verdict, good, body)


def trials_page(
    title: str, outcomes: Sequence[Outcome], min_distance: float, command: str
) -> Iterator[str]:
    """Yield the report of many trials. `command` reruns the scenario, less trials and seed."""
    gallery, example = Gallery(), worst(outcomes, min_distance)
    gallery.histogram(
        "Time to form", "s", [o.time_to_form for o in outcomes if o.time_to_form is not None]
    )
    gallery.histogram(
        "Closest pair, against the limit",
        "m",
        [o.min_separation or 0 for o in outcomes],
        min_distance,
    )
    edges = [100 * (o.edge_error or 0) for o in outcomes]
    centers = [o.center_error or 0 for o in outcomes]
    gallery.histogram("Final edge error", "%", edges, least_span=2.5)
    gallery.histogram("Final centre error", "m", centers, least_span=0.05)
    body = [
        grid(gallery.figures),
        "<h2>The worst trial</h2>",
        f"<p>{escape(flight_verdict(example, min_distance))} To replay it:</p>",
        f"<pre>{escape(f'{command} --trials 1 --seed {example.seed}')}</pre>",
    ]
    good = all(outcome.succeeded(min_distance) for outcome in outcomes)
    yield from document(title, trials_verdict(outcomes, min_distance), good, body)


def _meaning_of_formed(log: FlightLog, series: Series) -> str:
    tolerance, times = log.scenario["formation"]["tolerance"], series.time[series.forming]
    meaning = f"Formed means that no edge or drone is out by more than {tolerance:.1%} of an edge."
    if not len(times):
        return meaning
    return (
        f"{meaning} The time to form runs from the start of the formation, at {times[0]:.1f} s "
        "below, until the last shape had settled."
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _replay_data(log: FlightLog, series: Series) -> dict[str, object]:
    stride = max(2, len(log.frames) * len(log.names) // _REPLAY_POINTS)
    frames, forming = log.frames[::stride], np.flatnonzero(series.forming[::stride])
    centimetres = np.round(100 * np.array([frame.positions for frame in frames]))
    solids = outlines(log.obstacles, np.nanmax(centimetres[..., 2]) / 100 + 0.5)
    return {
        "names": log.names,
        "colors": drone_colors(len(log.names)),
        "time": [round(frame.time, 2) for frame in frames],
        "phase": [frame.phase for frame in frames],
        "epoch": [frame.epoch for frame in frames],
        "edges": {e: np.array(p.members)[np.array(p.edges)].tolist() for e, p in log.plans.items()},
        "cm": [
            [None if np.isnan(p[0]) else [int(c) for c in p] for p in row]
            for row in centimetres.tolist()
        ],
        "obstacles": np.round(100 * solids).reshape(-1, 2, 3).tolist(),
        "start": int(forming[-1]) if len(forming) else 0,
    }
