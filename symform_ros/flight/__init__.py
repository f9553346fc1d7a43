"""State machines: the pilot, the mission, the PX4 protocol and the pose checks."""
