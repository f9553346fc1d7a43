"""Files of 1cb0f82 and 54fe619 open whole. Those of 8e7282c are tested with their readers."""

import json
from dataclasses import asdict

import pytest
import yaml
from helpers import DATA

from symform_ros.cli.main import main
from symform_ros.scenario.load import load_scenario

# The frames, plans, events and steps that each release read in its own log.
LOGS = {"1cb0f82": (764, 3, 8, 2), "54fe619": (931, 4, 7, 3)}


def holds(whole, part):
    """Say whether everything in `part` is in `whole`, which may have more keys."""
    if isinstance(part, dict):
        whole = dict(whole)  # a frozen scenario keeps a mapping as pairs
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("release", LOGS)
def test_its_scenario_opens_whole(release):
    stored = yaml.safe_load((DATA / f"scenario_{release}.yaml").read_text())
    scenario = load_scenario(DATA / f"scenario_{release}.yaml")
    loaded = asdict(scenario)
    loaded["drones"] += loaded["spares"]
    assert holds(loaded, stored)


@pytest.mark.parametrize("release", LOGS)
def test_its_log_gives_the_summary_that_it_gave(tmp_path, release):
    pytest.importorskip("mcap_ros2")
    from symform_ros.report.recording import read_log

    log = read_log(DATA / f"flight_{release}.mcap")
    counts = len(log.frames), len(log.plans), len(log.events), log.last_order.steps_done
    assert counts == LOGS[release]
    assert main(["report", str(DATA / f"flight_{release}.mcap"), "--out", str(tmp_path)]) == 0
    stored = json.loads((DATA / f"summary_{release}.json").read_text())
    assert holds(json.loads((tmp_path / "summary.json").read_text()), stored)
