"""Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit."""

__version__ = "0.1.0"
