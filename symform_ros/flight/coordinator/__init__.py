"""What the coordinator decides."""
