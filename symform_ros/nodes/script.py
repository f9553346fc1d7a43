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
from symform_ros.nodes import wire
from symform_ros.nodes.process import end_ros, start_ros
from symform_ros.nodes.remote import Remote

_BEAT = 0.1  # s between signs of life
_FAREWELL = 0.5  # s for which the last one is repeated


class ScriptNode(Remote):
    """Unless it only watches, the fleet lands when this ends without having been told to leave."""

    def __init__(self, fleet: str, watching: bool) -> None:
        super().__init__("script", fleet)
        self._leads = self._leaving = self._failed = False
        self._send = wire.json_publisher(self, fleet + wire.SCRIPT)
        if not watching:
            self.create_timer(_BEAT, self._beat)

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """Act on one request. Every answer holds the fleet's status."""
        success, message = True, ""
        if "verb" in request or "step" in request:
            if not self._leads:  # the coordinator must know that first
                self._leads = True
                self.spin(3 * _BEAT)
            verb = request.get("verb")
            success, message = self.trigger(verb) if verb else self.take_step(request["step"])
        self._leaving |= request.get("leave", False)
        return {"id": request["id"], "success": success, "message": message, **self._status()}

    def end(self) -> None:
        """Say how the script has ended."""
        self._failed = not self._leaving
        self.spin(_FAREWELL)

    def _beat(self) -> None:
        states = self.watch.states if self.watch else ()
        if ticket := next((state.ticket for state in states if state), 0):
            self._send(Script(self.identity, ticket, self._leads, self._leaving, self._failed))

    def _status(self) -> dict[str, Any]:
        if (watch := self.watch) is None:
            return {"status": None}
        order, named = watch.order, list(zip(watch.names, watch.states, strict=True))
        status = {
            "names": watch.names,
            "positions": {name: s.position for name, s in named if s and s.position},
            "simulated": any(state and state.simulated for _, state in named),
            "ready_timeout": watch.scenario["safety"]["ready_timeout"],
            "phase": watch.phase.value,
            "events": watch.events,
            "silence": watch.silence,
            "formed": watch.miss <= 1,
        }
        if order:
            shown = "paused", "failure", "settled", "progress", "changes", "given_up"
            status |= {name: getattr(order, name) for name in shown}
        return {"status": status}


def main() -> None:
    """Answer requests until the script ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("namespace", nargs="?", default="")
    parser.add_argument("--watch", action="store_true")
    options, script = parser.parse_args(), os.getppid()
    # The middleware may print, and must not do so among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    start_ros([])
    node = ScriptNode(options.namespace, options.watch)
    requests = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
    try:
        while os.getppid() == script:
            node.spin(0.02)
            if select.select([requests], [], [], 0)[0]:
                if not (line := requests.readline()).endswith(b"\n"):
                    break
                print(json.dumps(node.answer(json.loads(line))), file=answers, flush=True)
    except BrokenPipeError:
        pass
    node.end()
    end_ros()
    os._exit(0)  # a closed pipe would make an ordinary exit complain


if __name__ == "__main__":
    main()
