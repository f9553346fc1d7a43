"""The `symform` command: one file per verb."""
