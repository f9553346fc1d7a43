"""Quadcopter physics, the PX4 stand-in, faults and fast runs."""
