"""The scenario file, checked, and the processes that fly it."""
