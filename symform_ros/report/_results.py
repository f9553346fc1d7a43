"""The verdicts of a run's flights, read back from its folder by the live view and by scripts."""

import json
from pathlib import Path
from typing import Any


def read_run(folder: Path) -> dict[str, Any] | None:
    """Return the entry of summary.json for the flight in a folder, once its report is written."""
    try:
        has_report = (folder / "report.html").exists()
        return json.loads((folder / "summary.json").read_bytes())["runs"][0] if has_report else None
    except (OSError, ValueError):
        return None
