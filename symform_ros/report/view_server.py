"""The live view's web server: viser, restricted to requests from its own page."""

from collections.abc import Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any

import viser
import websockets.asyncio.server

HOST = "127.0.0.1"
# No other page may show this one in a frame, and this one may load nothing from elsewhere.
_CONTENT_SECURITY_POLICY = (
    "frame-ancestors 'none'; default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data: "
    "ws://127.0.0.1:* ws://localhost:*"
)


def start_server(port: int, reports: Mapping[str, Path] | None = None) -> viser.ViserServer:
    """Start viser so that it serves only its own page, and the `reports`, each at its address.

    A browser lets any page open a WebSocket to localhost, and viser does not check the origin. It
    has no setting for that, so the `serve` of the websockets library is patched while viser starts.
    """
    original_serve = websockets.asyncio.server.serve
    patch_was_used = False

    def patched_serve(*arguments: Any, process_request: Any, **options: Any) -> Any:
        nonlocal patch_was_used

        def check_request(connection: Any, request: Any) -> Any:
            if not _is_same_origin(request, connection.local_address[1]):
                return connection.respond(HTTPStatus.FORBIDDEN, "Open this page itself.\n")
            if reports and request.path in reports:
                return _html_response(connection, reports[request.path])
            return process_request(connection, request)

        patch_was_used = True
        return original_serve(
            *arguments, process_request=check_request, process_response=_add_policy, **options
        )

    websockets.asyncio.server.serve = patched_serve  # type: ignore[assignment,misc]
    try:
        server = viser.ViserServer(HOST, port, label="symform", verbose=False)
    finally:
        websockets.asyncio.server.serve = original_serve  # type: ignore[misc]
    if not patch_was_used:
        server.stop()
        raise RuntimeError("this release of viser cannot be kept to its own page")
    return server


def _is_same_origin(request: Any, port: int) -> bool:
    """Say whether a request's Host is this server, and its Origin, if it has one, is that Host."""
    own_hosts = {f"{HOST}:{port}", f"localhost:{port}"}
    hosts = request.headers.get_all("Host")
    if len(hosts) != 1 or hosts[0] not in own_hosts:
        return False
    return request.headers.get_all("Origin") in ([], [f"http://{hosts[0]}"])


def _html_response(connection: Any, path: Path) -> Any:
    try:
        response = connection.respond(HTTPStatus.OK, path.read_text(encoding="utf-8"))
    except OSError as error:
        return connection.respond(HTTPStatus.NOT_FOUND, f"{path}: {error.strerror}.\n")
    del response.headers["Content-Type"]
    response.headers["Content-Type"] = "text/html; charset=utf-8"
    return response


def _add_policy(connection: Any, request: Any, response: Any) -> None:
    response.headers["Content-Security-Policy"] = _CONTENT_SECURITY_POLICY
