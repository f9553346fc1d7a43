"""Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit."""

from symform_ros import aliases

__version__ = "0.1.0"

aliases.install()
