"""Starting and ending a flight: its processes, on each back end."""
