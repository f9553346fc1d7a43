"""The ROS side of a `Fleet`: `python -m symform_ros.nodes.script [NAMESPACE] [--watch]`.

It answers each line of JSON on its input with one on its output. As a process of its own, it
keeps rclpy out of the script, and sees the script end however that happens.
"""

import argparse
import json
import os
import select
import sys
from typing import Any

from symform_ros.flight.messages import Script
from symform_ros.nodes.fleet_client import FleetClient
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.process import end_ros, start_ros

_HEARTBEAT_PERIOD = 0.1  # s
_LAST_HEARTBEAT_TIME = 0.5  # s for which the last heartbeat is repeated
_REQUEST_POLL_PERIOD = 0.02  # s
# The fields of the latest order that the status repeats.
_ORDER_FIELDS = (
    "paused", "failure", "settled", "progress", "changes", "given_up", "left_armed", "run", "again",
    "dropped", "holds", "held_in",
)  # fmt: skip


class ScriptNode(FleetClient):
    """Passes on a script's requests, and sends its heartbeat unless it is only `watching`.

    If the heartbeat ends without a `leave` request, the fleet lands.
    """

    def __init__(self, fleet: str, watching: bool) -> None:
        super().__init__("script", fleet)
        self._leads = False  # whether the script has begun to command
        self._leaving = False
        self._failed = False
        self._unflown: set[str] | None = None  # the spares that it has not seen sent up
        self._send = wire.json_publisher(self, fleet + wire.SCRIPT)
        if not watching:
            self.create_timer(_HEARTBEAT_PERIOD, self._send_heartbeat)

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """Act on one request. Every answer holds the fleet's status."""
        success = True
        message = ""
        if "verb" in request or "step" in request:
            if not self._leads:
                self._leads = True
                self.spin(3 * _HEARTBEAT_PERIOD)  # the heartbeat must tell the coordinator so first
            verb = request.get("verb")
            if verb:
                success, message = self.trigger(verb, drone=request.get("drone", ""))
            else:
                success, message = self.take_step(request["step"])
        if request.get("leave", False):
            self._leaving = True
        return {"id": request["id"], "success": success, "message": message, **self._status()}

    def end(self) -> None:
        """Tell the coordinator whether the script has ended normally."""
        self._failed = not self._leaving
        self.spin(_LAST_HEARTBEAT_TIME)

    def _send_heartbeat(self) -> None:
        states = self.observer.states if self.observer else ()
        if ticket := next((state.ticket for state in states if state), 0):
            self._send(Script(self.identity, ticket, self._leads, self._leaving, self._failed))

    def _status(self) -> dict[str, Any]:
        observer = self.observer
        if observer is None:
            return {"status": None}
        order = observer.order
        if self._unflown is None:
            self._unflown = {
                drone["name"] for drone in observer.scenario["drones"] if drone.get("spare")
            }
        self._unflown &= set(observer.spares)
        named = list(zip(observer.names, observer.states, strict=True))
        status = {
            "names": observer.names,
            "positions": {
                name: state.position for name, state in named if state and state.position
            },
            "simulated": any(state and state.simulated for _, state in named),
            "ready_timeout": observer.scenario["safety"]["ready_timeout"],
            "phase": observer.phase.value,
            "events": observer.events,
            "silence": observer.order_age,
            "formed": observer.miss <= 1,
            "spares": observer.spares,
            "unflown": sorted(self._unflown),
            "is_changing": bool(order and len(order.own_phases) > len(order.spares)),
        }
        if order:
            status |= {name: getattr(order, name) for name in _ORDER_FIELDS}
        return {"status": status}


def main() -> None:
    """Answer requests until the script ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("namespace", nargs="?", default="")
    parser.add_argument("--watch", action="store_true")
    options = parser.parse_args()
    script_pid = os.getppid()
    # The middleware may print, and must not do so among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    start_ros([])
    node = ScriptNode(options.namespace, options.watch)
    requests = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
    try:
        while os.getppid() == script_pid:
            node.spin(_REQUEST_POLL_PERIOD)
            if select.select([requests], [], [], 0)[0]:
                line = requests.readline()
                if not line.endswith(b"\n"):  # the script has closed the pipe
                    break
                print(json.dumps(node.answer(json.loads(line))), file=answers, flush=True)
    except BrokenPipeError:
        pass
    node.end()
    end_ros()
    os._exit(0)  # a closed pipe would make an ordinary exit complain


if __name__ == "__main__":
    main()
