"""The control laws and their analysis. Positions are ENU metres."""
