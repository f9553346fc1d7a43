"""The bridge: PX4, the capture, and the checks on a pose."""
