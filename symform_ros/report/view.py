"""The live 3D page, served by viser to this machine's own browser."""

import html
from functools import partial
from http import HTTPStatus
from queue import SimpleQueue
from typing import Any

import numpy as np
import viser
import websockets.asyncio.server

from symform_ros.arrays import Array
from symform_ros.flight.messages import IN_THE_AIR, Phase
from symform_ros.report.scene import LINES, SPHERES, Figure
from symform_ros.report.watch import Watch

HOST = "127.0.0.1"
_BUTTONS = {"takeoff": "Take off", "hold": "Hold", "resume": "Resume", "land": "Land"}
_LAST_EVENTS = 4
# No other page may show this one in a frame, and this one may load nothing from elsewhere.
_POLICY = (
    "frame-ancestors 'none'; default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data: "
    "ws://127.0.0.1:* ws://localhost:*"
)


class Page:
    """Shows a Watch. The verbs of the buttons that are pressed wait in `pressed`."""

    def __init__(self, port: int) -> None:
        self._server = server = _guarded_server(port)
        self.address = f"http://{HOST}:{server.get_port()}"
        self.pressed: SimpleQueue[str] = SimpleQueue()
        server.gui.configure_theme(
            control_layout="fixed", dark_mode=True, show_logo=False, show_share_button=False
        )
        server.scene.add_grid(
            "/ground",
            200,
            200,
            cell_color=(50, 58, 74),
            section_color=(70, 80, 100),
            cell_size=1,
            section_size=5,
        )
        self._phase = server.gui.add_html("Looking for the fleet...")
        self._buttons = {verb: server.gui.add_button(label) for verb, label in _BUTTONS.items()}
        for verb, button in self._buttons.items():
            button.on_click(partial(self._on_click, verb))
        self._answer, self._drones = server.gui.add_html(""), server.gui.add_html("")
        self._handles: dict[str, Any] = {}
        self._drawn: dict[str, bytes] = {}
        self._framed = False

    def show(self, watch: Watch, problems: list[str]) -> None:
        """Bring the page up to date. `problems` are each drone's failed checks."""
        figures = watch.figures()
        if not self._framed:
            self._frame(watch)
        with self._server.atomic():
            for figure in figures:
                self._draw(figure)
            paused = bool(watch.order and watch.order.paused)
            flying = watch.phase in IN_THE_AIR
            usable = {
                "takeoff": watch.phase is Phase.GROUND,
                "hold": flying and not paused,
                "resume": flying and paused,
                "land": flying or watch.phase is Phase.ARMING,
            }
            for verb, button in self._buttons.items():
                button.disabled = not usable[verb]
            self._phase.content = _paragraph(f"Phase: {watch.phase.value}", "font-weight:700")
            self._drones.content = _states(watch, problems)

    def say(self, text: str) -> None:
        """Show the answer to a button."""
        self._answer.content = _paragraph(text, "color:#fbbf24") if text else ""

    def _on_click(self, verb: str, _: object) -> None:
        self.pressed.put(verb)

    def _frame(self, watch: Watch) -> None:
        """Look at all the places that the scenario names."""
        scenario, self._framed = watch.scenario, True
        places = [scenario["formation"]["center"], (*scenario["formation"]["center"][:2], 0)]
        places += [
            p for step in scenario["steps"] for p in step.get("path", [step.get("center")]) if p
        ]
        low, high = np.min(places, axis=0), np.max(places, axis=0)
        middle, size = (low + high) / 2, max(float(np.linalg.norm(high - low)), 5.0)
        self._server.initial_camera.look_at = middle
        self._server.initial_camera.position = middle + size * np.array([-0.4, -0.9, 0.4])

    def _draw(self, figure: Figure) -> None:
        name, points = f"/{figure.name}/{figure.number}", figure.points.astype(np.float32)
        if self._drawn.get(name) == (content := points.round(3).tobytes()):
            return
        self._drawn[name] = content
        points = points.reshape(-1, 2, 3) if figure.kind == LINES else points
        if handle := self._handles.get(name):
            handle.visible = len(points) > 0
            if len(points) and figure.text:
                handle.position = points[0]
            elif len(points):
                handle.points = points
        elif len(points):
            self._handles[name] = self._add(name, figure, points)

    def _add(self, name: str, figure: Figure, points: Array) -> object:
        scene, color = self._server.scene, figure.color[:3]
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


def _paragraph(text: str, style: str = "") -> str:
    style = f"margin:4px 12px;font-size:13px;white-space:pre-line;{style}"
    return f'<p style="{style}">{html.escape(text)}</p>'


def _states(watch: Watch, problems: list[str]) -> str:
    lines = []
    for name, state, problem in zip(watch.names, watch.states, problems, strict=True):
        words = state.in_words().partition(":")[0] if state else "silent"
        lines.append(_paragraph(f"{name}: {words}"))
        lines += [_paragraph(problem, "color:#f87171")] if problem else []
    events = [_paragraph(event, "color:#94a3b8") for event in watch.events[-_LAST_EVENTS:]]
    return "".join(lines + events)


def _guarded_server(port: int) -> viser.ViserServer:
    """Start viser so that it answers only its own page.

    A browser lets any page open a WebSocket to localhost, and viser asks no questions. It has no
    setting for that, so the check goes into its call of the websockets library.
    """
    serve, guarded = websockets.asyncio.server.serve, []

    def serve_guarded(*arguments: Any, process_request: Any, **options: Any) -> Any:
        def check(connection: Any, request: Any) -> Any:
            own = {f"{host}:{connection.local_address[1]}" for host in (HOST, "localhost")}
            host, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
            if len(host) != 1 or host[0] not in own or origins not in ([], [f"http://{host[0]}"]):
                return connection.respond(HTTPStatus.FORBIDDEN, "Open this page itself.\n")
            return process_request(connection, request)

        def restrict(connection: Any, request: Any, response: Any) -> None:
            response.headers["Content-Security-Policy"] = _POLICY

        guarded.append(True)
        return serve(*arguments, process_request=check, process_response=restrict, **options)

    websockets.asyncio.server.serve = serve_guarded  # type: ignore[assignment,misc]
    try:
        server = viser.ViserServer(HOST, port, label="symform", verbose=False)
    finally:
        websockets.asyncio.server.serve = serve  # type: ignore[misc]
    if not guarded:
        server.stop()
        raise RuntimeError("this release of viser cannot be kept to its own page")
    return server
