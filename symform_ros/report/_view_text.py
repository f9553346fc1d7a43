"""The texts in the live view's panel, as HTML."""

import html
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from symform_ros.analysis.settling import if_finite
from symform_ros.flight._transport import STATION
from symform_ros.flight.log import _leader_name
from symform_ros.flight.messages import Phase
from symform_ros.report import links
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.observer import FleetObserver
from symform_ros.report.verdict import errors_text

_BANNER_STYLE = "color:white;font-size:22px;font-weight:800;text-align:center;padding:8px"
_ALARM_STYLE = "color:white;font-weight:700;background:#b91c1c;padding:2px 6px"
_EVENTS_SHOWN = 4
_PAGE_TIMEOUT = 2.0  # s without an update, after which the browser says that the page is stale


def paragraph(text: str, style: str = "") -> str:
    """Return text as HTML."""
    style = f"margin:4px 12px;font-size:13px;white-space:pre-line;{style}"
    return f'<p style="{style}">{html.escape(text)}</p>'


def banner(simulated: bool) -> str:
    """Say whether the drones are real."""
    if simulated:
        return paragraph("SIMULATION", f"{_BANNER_STYLE};background:#334155")
    return paragraph("REAL DRONES", f"{_BANNER_STYLE};background:#dc2626")


def status_html(observer: FleetObserver, problems: list[str]) -> str:
    """Return each drone's status, with its problems below it in red, the events and the links."""
    paragraphs = []
    for drone, (name, state) in enumerate(zip(observer.names, observer.states, strict=True)):
        is_heard = state and not observer.is_overdue(drone)
        status = replace(state, problems=()).summary() if state and is_heard else "silent"
        paragraphs.append(paragraph(f"{name}: {status}"))
        if problems[drone]:
            paragraphs.append(paragraph(problems[drone], "color:#f87171"))
    paragraphs += [paragraph(event, "color:#94a3b8") for event in observer.events[-_EVENTS_SHOWN:]]
    return "".join(paragraphs) + _links_html(observer)


def _links_html(observer: FleetObserver) -> str:
    """Return the warnings about links, in amber, and then each drone's figures."""
    assumed = AssumedLinks.of_data(observer.scenario)
    fleet = observer.links
    paragraphs = [paragraph(line, "color:#fbbf24") for line in links.warnings(assumed, fleet)]
    for name, measured in fleet.items():
        lines = [links.describe(link, measured.get(link)) for link in assumed.links]
        text = "\n".join([f"{name}'s links", *lines])
        paragraphs.append(paragraph(text, "color:#94a3b8;font-size:11px"))
    return "".join(paragraphs)


def phase_html(observer: FleetObserver) -> str:
    """Return the phase and the shape's error, always in as many lines: the buttons stay put."""
    one_line = "white-space:nowrap;overflow:hidden;font-weight:700;"
    phase = observer.phase.value
    if observer.absence:
        lines = (f"NO COORDINATOR for {observer.absence:.0f} s", f"Its last phase was {phase}")
        alarm = "".join(paragraph(line, f"{one_line}color:#f87171") for line in lines)
        return alarm + _leader_html(observer)
    errors = observer.errors if observer.phase is Phase.FORMATION else None
    detail = "\N{NO-BREAK SPACE}"
    if errors and observer.order and not observer.order.settled:
        phase += ", under way"
    elif errors and not math.isnan(observer.miss):
        phase += ", formed" if observer.miss <= 1 else ", not formed"
    if errors and math.isnan(errors.center):
        detail = "A position is unknown"
    elif errors:
        detail = errors_text(if_finite(float(errors.edge)), float(errors.center)).capitalize()
    lines_html = paragraph(f"Phase: {phase}", one_line)
    return lines_html + paragraph(detail, f"{one_line}font-weight:400") + _leader_html(observer)


def _leader_html(observer: FleetObserver) -> str:
    """Return a third line, if the coordinator is elected. It is amber while a drone leads."""
    if observer.scenario["control"].get("coordinator") != "elected":
        return ""
    leader = observer.order.leader if observer.order else STATION
    name = "none" if observer.absence else _leader_name(leader, observer.names)
    color = "" if leader == STATION else "color:#fbbf24"
    return paragraph(f"Leader: {name}", f"white-space:nowrap;overflow:hidden;{color}")


def verdict_html(run: dict[str, Any], report: Path, link_attributes: str) -> str:
    """Return a flight's verdict, from its entry in summary.json, and the link to its report."""
    color = "#f87171" if run["broken"] else "#4ade80"
    style = "margin:4px 12px;font-size:13px;color:#60a5fa;text-decoration:underline"
    return (
        paragraph(run["verdict"], f"color:{color};font-weight:700")
        + f'<a style="{style}" {link_attributes}>Open the report</a>'
        + paragraph(str(report), "color:#94a3b8;font-size:11px;overflow-wrap:anywhere")
    )


def stale_notice(beat: int) -> str:
    """Return a notice that the browser shows by itself, unless another `beat` replaces it in time.

    So a page whose process has stalled, or cannot be reached, does not pass for a live one.
    """
    style = (
        f"{_ALARM_STYLE};position:fixed;inset:0 0 auto 0;z-index:1000;font-size:18px;"
        "text-align:center;pointer-events:none;visibility:hidden;"
        f"animation:stale 0s {_PAGE_TIMEOUT}s forwards"
    )
    return (
        "<style>@keyframes stale {to {visibility:visible}}</style>"
        f'<div data-beat="{beat}" style="{style}">NOT LIVE: this page is no longer updated</div>'
    )
