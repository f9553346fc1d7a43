"""One real drone's nodes, for its companion computer."""

from launch import LaunchDescription

from symform_ros.bringup.launching import companion


def generate_launch_description() -> LaunchDescription:
    """Describe the nodes."""
    return companion()
