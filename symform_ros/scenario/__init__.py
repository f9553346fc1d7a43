"""The scenario file, checked."""
