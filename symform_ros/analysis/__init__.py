"""On the ground: modes, stability, tuning and the theorems."""
