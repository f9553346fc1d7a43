"""The paper's six-drone experiment."""

from launch import LaunchDescription

from symform_ros.bringup.launching import fleet


def generate_launch_description() -> LaunchDescription:
    """Describe the flight."""
    return fleet("six_drones")
