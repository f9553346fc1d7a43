"""The live 3D page, served by viser to this machine's own browser."""

import base64
import time
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight.messages import IN_THE_AIR, Phase
from symform_ros.planning.framing import camera_showing
from symform_ros.report._results import read_run
from symform_ros.report._view_text import (
    banner,
    paragraph,
    phase_html,
    stale_notice,
    status_html,
    verdict_html,
)
from symform_ros.report.observer import FleetObserver
from symform_ros.report.outputs import flight_folders
from symform_ros.report.scene import LINES, SPHERES, Figure
from symform_ros.report.view_server import HOST, start_server

# The buttons' labels, by the name of the service that each one calls.
_BUTTONS = {"takeoff": "Take off", "hold": "Hold", "resume": "Resume", "land": "Land"}
# What real drones do only after a second press, with the question that is asked.
_QUESTIONS = {
    "takeoff": "Real drones will arm and take off. Is everyone clear?",
    "resume": "Real drones will move again. Is everyone clear?",
}
_ANSWERS = {"confirm": "Yes, fly", "cancel": "Cancel"}
_QUESTION_TIME = 10.0  # s after which a question is withdrawn
_MAX_PRESS_AGE = 2.0  # s after which a press no longer sets drones moving
_UNDER_WAY = (Phase.ARMING, *IN_THE_AIR)  # a run that only lands or kills is no new flight
_BEAT_PERIOD = 0.4  # s between the updates that tell the browser that the page is live
_VIEW_MARGIN = 2.0  # m in view round the formation's centre


class Page:
    """Shows what a FleetObserver knows, and turns button presses into commands.

    It says REAL, and asks again before drones move, unless it is told that the fleet is
    `simulated` and no drone says otherwise. Each flight's verdict is read from the run's `folder`.
    """

    def __init__(self, port: int, simulated: bool = False, folder: Path | None = None) -> None:
        self._folder = folder
        self._run_id: int | None = None  # of the latest flight
        self._reports: dict[str, Path] = {}  # by their address on this server
        self._result: tuple[dict[str, Any], Path] | None = None  # the verdict shown, and its report
        server = start_server(port, self._reports)
        self._server = server
        self.address = f"http://{HOST}:{server.get_port()}"
        self.pressed: SimpleQueue[str] = SimpleQueue()  # buttons' names, for `next_command`
        self._pressed_at: dict[str, float] = {}  # s, of each button's latest press
        self._simulated = simulated
        self._asked_about = ""  # the service that awaits confirmation
        self._asked_at = 0.0  # s
        server.gui.configure_theme(
            control_layout="fixed", dark_mode=True, show_logo=False, show_share_button=False
        )
        server.scene.add_grid(
            "/ground",
            width=200,
            height=200,
            cell_color=(50, 58, 74),
            section_color=(70, 80, 100),
            cell_size=1,
            section_size=5,
        )
        self._add_panel()
        self._handles: dict[str, Any] = {}
        self._drawn_points: dict[str, bytes] = {}
        self._camera_placed = False

    def _add_panel(self) -> None:
        """Add the controls. A question goes below the buttons, so it never hides or moves Land."""
        gui = self._server.gui
        self._banner = gui.add_html(banner(self._simulated))
        self._phase = gui.add_html(paragraph("Looking for the fleet..."))
        self._buttons = {
            service: gui.add_button(label, disabled=True) for service, label in _BUTTONS.items()
        }
        self._question = gui.add_html("")
        self._answers = {
            name: gui.add_button(label, visible=False, color="red" if name == "confirm" else "gray")
            for name, label in _ANSWERS.items()
        }
        for name, button in (self._buttons | self._answers).items():
            button.on_click(partial(self._on_click, name))
        self._reply = gui.add_html("")
        self._verdict = gui.add_html("")
        self._drones = gui.add_html("")
        self._stale_notice = gui.add_html("")

    def show(self, observer: FleetObserver, problems: list[str]) -> None:
        """Bring the page up to date. `problems` are each drone's failed checks."""
        figures = observer.figures()
        if not self._camera_placed:
            self._place_camera(observer)
        if any(state and not state.simulated for state in observer.states):
            self._simulated = False
        with self._server.atomic():
            self._banner.content = banner(self._simulated)
            for figure in figures:
                self._draw(figure)
            paused = bool(observer.order and observer.order.paused)
            is_under_way = observer.phase in _UNDER_WAY
            may_hold = is_under_way or observer.phase is Phase.LANDING
            may_start = observer.phase is Phase.GROUND or observer.can_take_off
            enabled = {
                "takeoff": may_start and not observer.absence,
                "hold": may_hold and not paused,
                "resume": may_hold and paused and not observer.absence,
                "land": is_under_way or (may_hold and paused),
            }
            for service, button in self._buttons.items():
                button.disabled = not enabled[service]
            self._phase.content = phase_html(observer)
            self._show_verdict(observer)
            self._stale_notice.content = stale_notice(int(time.monotonic() / _BEAT_PERIOD))
            self._drones.content = status_html(observer, problems)

    def show_end(self, observer: FleetObserver) -> None:
        """Leave the verdict on the page, with a link that needs no server, as the run ends."""
        self._show_verdict(observer)
        with self._server.atomic():
            for button in self._buttons.values():
                button.disabled = True
            self._ask("")
            self._phase.content = paragraph("The run has ended.", "font-weight:700")
            self._drones.content = ""
            if self._result:
                run, report = self._result
                data = base64.b64encode(report.read_bytes()).decode()
                link = f'download="report.html" href="data:text/html;base64,{data}"'
                self._verdict.content = verdict_html(run, report, link)
        self._server.flush()

    def _show_verdict(self, observer: FleetObserver) -> None:
        """Show the verdict of the latest flight, once it has been written."""
        order = observer.order
        if order and order.run != self._run_id and (order.phase in _UNDER_WAY or not self._run_id):
            self._run_id = order.run
            self._result = None
            self._verdict.content = ""
        if self._folder is None or self._result:
            return
        folders = flight_folders(self._folder)
        run = read_run(folders[-1])
        if run and run["run_id"] == self._run_id:
            address = f"/report/{len(folders)}"
            self._reports[address] = folders[-1] / "report.html"
            self._result = (run, self._reports[address])
            self._verdict.content = verdict_html(*self._result, f'href="{address}" target="_blank"')

    def say(self, text: str) -> None:
        """Show the reply to a button press. An empty text clears it."""
        self._reply.content = paragraph(text, "color:#fbbf24") if text else ""

    def next_command(self) -> str:
        """Return the service that the operator has just asked for, or an empty string."""
        if self._asked_about:
            has_lapsed = time.monotonic() - self._asked_at > _QUESTION_TIME
            if has_lapsed or self._buttons[self._asked_about].disabled:
                self._ask("")
        while not self.pressed.empty():
            if service := self._take_press(self.pressed.get()):
                return service
        return ""

    def discard_presses(self) -> None:
        """Forget the presses that have not been acted on."""
        while not self.pressed.empty():
            self.pressed.get()

    def _take_press(self, button: str) -> str:
        """Return the service to call for a press, if any. Every press ends an open question."""
        service = self._asked_about if button == "confirm" else button
        self._ask("")
        if service not in _BUTTONS or self._buttons[service].disabled:
            return ""
        if service not in _QUESTIONS:
            return service
        if time.monotonic() - self._pressed_at[button] > _MAX_PRESS_AGE:
            self.say("That press was seen too late. Press again.")
            return ""
        if self._simulated or button == "confirm":
            return service
        self._ask(service)
        return ""

    def _ask(self, service: str) -> None:
        """Show the question for a service. An empty string withdraws it."""
        self._asked_about = service
        self._asked_at = time.monotonic()
        style = "color:#f87171;font-weight:700"
        self._question.content = paragraph(_QUESTIONS[service], style) if service else ""
        for button in self._answers.values():
            button.visible = bool(service)

    def _on_click(self, button: str, _: object) -> None:
        self._pressed_at[button] = time.monotonic()
        self.pressed.put(button)

    def _place_camera(self, observer: FleetObserver) -> None:
        """Point the camera at the formation's centre, the ground below it, and every waypoint."""
        self._camera_placed = True
        center = observer.scenario["formation"]["center"]
        waypoints = [center, (*center[:2], 0)]
        for step in observer.scenario["steps"]:
            path = step.get("path", [step.get("center")])
            waypoints += [point for point in path if point]
        camera = camera_showing(np.array(waypoints), _VIEW_MARGIN)
        self._server.initial_camera.look_at = camera.target
        self._server.initial_camera.position = camera.position

    def _draw(self, figure: Figure) -> None:
        """Add or update a figure, unless its points are unchanged to the millimetre."""
        name = f"/{figure.name}/{figure.number}"
        points = figure.points.astype(np.float32)
        rounded_points = points.round(3).tobytes()
        if self._drawn_points.get(name) == rounded_points:
            return
        self._drawn_points[name] = rounded_points
        if figure.kind == LINES:
            points = points.reshape(-1, 2, 3)
        handle = self._handles.get(name)
        if handle:
            handle.visible = len(points) > 0
            if len(points) and figure.text:
                handle.position = points[0]
            elif len(points):
                handle.points = points
        elif len(points):
            self._handles[name] = self._add(name, figure, points)

    def _add(self, name: str, figure: Figure, points: Array) -> object:
        scene = self._server.scene
        color = figure.color[:3]
        if figure.kind == LINES:
            return scene.add_line_segments(
                name, points, color, thickness=2, thickness_units="screen"
            )
        if figure.kind == SPHERES:
            return scene.add_point_cloud(
                name,
                points,
                color,
                point_size=figure.size,
                point_shape="circle",
                precision="float32",
            )
        return scene.add_label(name, figure.text, position=points[0])
