"""In flight: the barrier, avoidance and the fence."""
