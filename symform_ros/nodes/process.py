"""The life of a process that runs nodes."""

import gc
import signal
import sys
from collections.abc import Callable, Sequence

import rclpy
from rclpy.context import Context

from symform_ros.errors import InputError
from symform_ros.nodes.host import Host
from symform_ros.nodes.ticked import TickedNode

MEANINGS = {
    "scenario": "A scenario file, or a shipped one's name",
    "set": "Overrides of its keys, such as control.max_speed=2",
    "drone": "This drone's name in the scenario. By default the end of the node's namespace",
    "fleet": "The fleet's namespace. By default the node's own, less the drone's name",
    "backend": "What to adapt the scenario to. By default hardware, unless in simulation",
    "localhost": "Discover on this machine only. By default only in simulation",
    "wait": "Wait for /formation/takeoff. Outside simulation it always does",
    "force": "Fly even if the checks object",
    "out": "Output folder. By default a new one under ./runs",
    "overwrite": "Replace an earlier run in that folder",
    "truth": "Judge on /sim/true_poses. By default only in simulation",
}
_TEARDOWN = 3  # s


def start_ros(ros_args: Sequence[str], context: Context | None = None) -> None:
    """Initialise rclpy with what follows --ros-args, or raise InputError."""
    words = ["symform", "--ros-args", *ros_args]
    try:
        if context is None:
            rclpy.init(args=words, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        else:
            context.init(words, initialize_logging=False)
    except Exception as error:  # rclpy's errors have no common base
        cause = str(error).splitlines()[0].partition(", at ")[0]
        raise InputError(f"--ros-args: not understood: {cause}") from None


def end_ros() -> None:
    """Shut rclpy down, as the last act of a process."""
    # Fast DDS can deadlock as many participants leave at once, and no Python runs if it does.
    signal.alarm(_TEARDOWN)
    rclpy.try_shutdown()


def run_nodes(ros_args: Sequence[str], make: Callable[[], tuple[list[TickedNode], Host]]) -> int:
    """Start ROS, run what `make` returns until it has finished, and return the exit status."""
    try:
        start_ros(ros_args)
        nodes, host = make()
        host.leave_on_signals()
        gc.freeze()  # a full collection over the imports would cost several ticks
        host.run()
        for node in nodes:
            node.close()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    finally:
        end_ros()
    return max(node.status for node in nodes)
