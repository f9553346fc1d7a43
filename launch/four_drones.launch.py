"""The paper's four-drone experiment."""

from launch import LaunchDescription

from symform_ros.bringup.launching import fleet


def generate_launch_description() -> LaunchDescription:
    """Describe the flight."""
    return fleet("four_drones")
