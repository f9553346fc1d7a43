"""The report: one HTML file that needs no network."""

import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np

from symform_ros.estimation.link_meter import Link
from symform_ros.flight.link_monitor import fleet_links
from symform_ros.flight.log import FlightLog, Frame, limits_in
from symform_ros.flight.outcome import Outcome
from symform_ros.report import links
from symform_ros.report._close_ups import close_up, span_of
from symform_ros.report._incidents import Incident, incidents
from symform_ros.report._relative_plots import relative_plots
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.metrics import Series
from symform_ros.report.plots import PHASE_COLORS, Gallery, drone_colors, flight_plots, phase_name
from symform_ros.report.scene import fence_lines, has_fence, outlines
from symform_ros.report.verdict import drone_count, flight_verdict, known, trials_verdict, worst

_REPLAY_SIZE = 120_000  # drone-frames; a longer flight is thinned to about this many
_MAX_INCIDENTS = 40  # that are listed
_MAX_CLOSE_UPS = 3
_CYLINDER_HEADROOM = 0.5  # m by which a cylinder is drawn higher than the highest drone
_REPLAY_HTML = """<div id="replay">
<canvas aria-label="3D replay. Drag to turn, scroll to zoom."></canvas>
<div class="controls"><button type="button">Play</button>
<div class="track"><input type="range" min="0" value="0" aria-label="Time"></div>
<output></output></div></div>
<p class="note">Drag to turn, scroll to zoom.</p>"""
_LINE_STYLES_HTML = (
    '<p class="note">A dashed red line is a limit, or the planned edge length. A dotted one\n'
    "marks a step or a new plan, and a numbered one something that went wrong. The shape opens on\n"
    "purpose to pass an obstacle.</p>"
)
_LINKS_NOTE_HTML = (
    '<p class="note">Latency is the least delay, and jitter the mean delay above it. The clocks\n'
    "are not synchronised, so only the coordinator's link has a latency: half of its round trip.\n"
    "Its loss is that of the round trip. Times are good to one tick, 20 ms.</p>"
)


def document(title: str, verdict: str, good: bool, body: Iterable[str]) -> Iterator[str]:
    """Yield a page that opens with its verdict. `body` is HTML; the rest is text."""
    yield (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_read_asset('style.css')}</style>"
        f'<main><h1>{escape(title)}</h1><p id="verdict" class="{"good" if good else "bad"}">'
        f"{escape(verdict)}</p>\n"
    )
    yield from body
    yield "</main></html>\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return an HTML table. The cells are escaped."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows
    )
    return f"<table><tr>{head}{body}</table>\n"


def grid(figures: Iterable[str]) -> str:
    """Return HTML that lays out SVG plots side by side."""
    return '<div class="plots">' + "".join(figures) + "</div>\n"


def flight_page(
    log: FlightLog, series: Series, outcome: Outcome, vehicles: Iterable[str] = ()
) -> Iterator[str]:
    """Yield the report of one flight. `vehicles` is HTML on how the vehicles responded."""
    meaning = _meaning_of_formed(log, series) if outcome.calibrated is None else ""
    found = incidents(log, outcome)
    listed = sorted(found, key=lambda each: not each.is_grave)[:_MAX_INCIDENTS]
    listed.sort(key=found.index)
    body = [
        *_incidents_section(log, listed, len(found) - len(listed)),
        f'<p class="note">{drone_count(len(log.names))}. {_who_led(log)}{meaning}</p>',
    ]
    if np.isfinite(log.column("positions")).any():
        body += [_replay_section(log, series, listed), _plots_section(log, series, listed)]
        body += _relative_section(log)
    events = [(f"{time:.1f}", event) for time, event in log.events]
    scenario = escape(json.dumps(log.scenario, indent=1))
    body += [
        *vehicles,
        _links_section(log),
        "<h2>Events</h2>" + table(("Time, s", "Event"), events),
        f"<details><summary>Scenario</summary><pre>{scenario}</pre></details>",
    ]
    verdict = flight_verdict(outcome, log.min_distance)
    good = not outcome.broken(log.min_distance)
    yield from document(log.title, verdict, good, body)


def trials_page(
    title: str, outcomes: Sequence[Outcome], min_distance: float, command: str
) -> Iterator[str]:
    """Yield the report of many trials.

    `command` is the command line that reruns the scenario, without --trials and --seed.
    """
    worst_trial = worst(outcomes, min_distance)
    replay_command = f"{command} --trials 1 --seed {worst_trial.seed}"
    body = [
        grid(_trial_histograms(outcomes, min_distance)),
        "<h2>The worst trial</h2>",
        f"<p>{escape(flight_verdict(worst_trial, min_distance))} To replay it:</p>",
        f"<pre>{escape(replay_command)}</pre>",
    ]
    good = not any(outcome.broken(min_distance) for outcome in outcomes)
    yield from document(title, trials_verdict(outcomes, min_distance), good, body)


def _trial_histograms(outcomes: Sequence[Outcome], min_distance: float) -> list[str]:
    times = known(outcome.time_to_form for outcome in outcomes)
    separations = known(outcome.min_separation for outcome in outcomes)
    edge_errors = [100 * error for error in known(outcome.edge_error for outcome in outcomes)]
    center_errors = known(outcome.center_error for outcome in outcomes)
    gallery = Gallery()
    gallery.histogram("Time to form", "s", times)
    if separations:
        gallery.histogram("Closest pair, against the limit", "m", separations, min_distance)
    if edge_errors:
        gallery.histogram("Final edge error", "%", edge_errors, least_span=2.5)
    gallery.histogram("Final centre error", "m", center_errors, least_span=0.05)
    return gallery.figures


def _incidents_section(log: FlightLog, listed: list[Incident], left_out: int) -> Iterator[str]:
    """Yield who, when and why, and then the seconds round the first few, the grave ones first."""
    if not listed:
        return
    rows = [
        (number, f"{each.time:.1f}", _who(log, each), each.text)
        for number, each in enumerate(listed, start=1)
    ]
    yield '<section id="incidents"><h2>What went wrong</h2>'
    yield table(("", "Time, s", "Who", "What"), rows)
    if left_out:
        yield f'<p class="note">{left_out} more are left out.</p>'
    marks = [each.time for each in listed]
    shown: list[Incident] = []
    for incident in sorted(listed, key=lambda each: not each.is_grave):
        is_in_view = not incident.promise and any(
            each.drones[0] in incident.drones
            and span_of(each)[0] <= incident.time <= span_of(each)[1]
            for each in shown
        )
        if incident.drones and not is_in_view and len(shown) < _MAX_CLOSE_UPS:
            name = log.names[incident.drones[0]]
            title = f"{listed.index(incident) + 1}. {name}. {incident.text}"
            yield f"<details{'' if shown else ' open'}><summary>{escape(title)}</summary>"
            yield f"{grid(close_up(log, incident, marks))}</details>"
            shown.append(incident)
    yield "</section>"


def _who_led(log: FlightLog) -> str:
    if log.scenario["control"].get("coordinator") != "elected" or not log.leaders:
        return ""
    spells = ", then ".join(f"{name} from {time:.1f} s" for time, name in log.leaders)
    return escape(f"Led by {spells}. ")


def _who(log: FlightLog, incident: Incident) -> str:
    return ", ".join(log.names[drone] for drone in incident.drones) or "The fleet"


def _plots_section(log: FlightLog, series: Series, listed: list[Incident]) -> str:
    phase_key = "".join(
        f'<span style="background:{color}">{phase_name(log, phase)}</span>'
        for phase, color in PHASE_COLORS.items()
    )
    heading = f'<h2>Plots</h2><p class="key">{phase_key}</p>{_LINE_STYLES_HTML}'
    return heading + grid(flight_plots(log, series, [each.time for each in listed]))


def _relative_section(log: FlightLog) -> Iterator[str]:
    if log._localization:
        note, figures = relative_plots(log)
        yield f'<h2>Relative poses</h2><p class="note">{escape(note)}</p>{grid(figures)}'


def _links_section(log: FlightLog) -> str:
    """Return the warnings, each link over the whole fleet, and then each drone's."""
    fleet = fleet_links(log.names, log.links)
    if not any(fleet.values()):
        return '<h2>Links</h2><p class="note">Unknown: this log has no readings of them.</p>'
    assumed = AssumedLinks.of_data(log.scenario)
    header = [name.capitalize() for name in links.FIGURES]
    overall = [
        (
            link.value,
            *links.figures(links.fleet_reading(link, fleet)).values(),
            _assumption(assumed, link),
        )
        for link in assumed.links
    ]
    by_drone = [
        (name, link.value, *links.figures(measured.get(link)).values())
        for name, measured in fleet.items()
        for link in assumed.links
    ]
    warnings = [f'<p class="warning">{escape(line)}</p>' for line in links.warnings(assumed, fleet)]
    return (
        f"<h2>Links</h2>{''.join(warnings)}{table(['Link', *header, 'Assumed'], overall)}"
        f"{_LINKS_NOTE_HTML}<details><summary>Each drone's links</summary>"
        f"{table(['Drone', 'Link', *header], by_drone)}</details>"
    )


def _assumption(assumed: AssumedLinks, link: Link) -> str:
    """Say what the scenario assumes of a link."""
    hops = assumed.hops(link)
    network = assumed.network
    stall = f", stalls of {1e3 * network.stall:.0f} ms" if hops and network.stall else ""
    return (
        f"latency {1e3 * hops * network.latency:.0f} ms, "
        f"jitter {1e3 * hops * network.jitter:.0f} ms, loss {assumed.loss(link):.1%}{stall}"
    )


def _meaning_of_formed(log: FlightLog, series: Series) -> str:
    tolerance = log.scenario["formation"]["tolerance"]
    times = series.time[series.forming]
    meaning = f"Formed means that no edge or drone is out by more than {tolerance:.1%} of an edge."
    if len(log.names) == 1:
        distance = tolerance * log.scenario["formation"]["edge"]
        meaning = f"Formed means that the drone is within {distance:.3g} m of its reference."
    if not len(times):
        return meaning
    return (
        f"{meaning} The time to form runs from the start of the formation, at {times[0]:.1f} s "
        "below, until the last shape had settled."
    )


def _read_asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _replay_section(log: FlightLog, series: Series, listed: list[Incident]) -> str:
    marks = [
        {
            "time": round(each.time, 2),
            "drones": each.drones,
            "text": f"{_who(log, each)}. {each.text}",
        }
        for each in listed
    ]
    data = json.dumps(_replay_data(log, series) | {"incidents": marks}, separators=(",", ":"))
    data = data.replace("<", "\\u003c")  # so that no text in it can close the script element
    return (
        f'{_REPLAY_HTML}<script id="flight" type="application/json">{data}</script>'
        f"<script>{_read_asset('replay.js')}</script>"
    )


def _bodies_in(frame: Frame, radii: list[float]) -> list[list[int]]:
    """Return the position and the radius of each body that is seen, in cm."""
    bodies = (
        np.column_stack([frame.bodies, radii]) if frame.bodies is not None else np.zeros((0, 4))
    )
    seen: list[list[int]] = np.rint(100 * bodies[np.isfinite(bodies[:, 0])]).astype(int).tolist()
    return seen


def _replay_data(log: FlightLog, series: Series) -> dict[str, object]:
    """Return what replay.js draws. Positions are whole centimetres, to keep the page small."""
    stride = max(2, len(log.frames) * len(log.names) // _REPLAY_SIZE)
    frames = log.frames[::stride]
    forming = np.flatnonzero(series.forming[::stride])
    centimetres = np.round(100 * np.array([frame.positions for frame in frames]))
    obstacle_lines = outlines(
        log.obstacles, np.nanmax(centimetres[..., 2]) / 100 + _CYLINDER_HEADROOM
    )
    limits = limits_in(log.scenario)
    fence = fence_lines(np.nanmean(centimetres, axis=(0, 1)) / 100, limits)
    return {
        "names": log.names,
        "colors": drone_colors(len(log.names)),
        "time": [round(frame.time, 2) for frame in frames],
        "phase": [frame.phase for frame in frames],
        "epoch": [frame.epoch for frame in frames],
        "edges": {epoch: plan.drone_edges.tolist() for epoch, plan in log.plans.items()},
        "cm": [
            [None if np.isnan(point[0]) else [int(value) for value in point] for point in row]
            for row in centimetres.tolist()
        ],
        "bodies": [_bodies_in(frame, log.body_radii) for frame in frames if log.body_radii],
        "obstacles": np.round(100 * obstacle_lines).reshape(-1, 2, 3).tolist(),
        "fence": np.round(100 * fence).reshape(-1, 2, 3).tolist() if has_fence(limits) else [],
        "start": int(forming[-1]) if len(forming) else 0,  # the frame shown first
    }
