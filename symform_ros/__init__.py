"""Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit."""
