"""Scripts that fly real nodes."""

import ast
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
from graph import PATIENCE, flying, started, summary_in
from helpers import ROOT

from symform_ros import Fleet, InputError

pytestmark = pytest.mark.graph
PAIR = "formation: {points: [[0, 0, 0], [2, 0, 0]], center: [0, 0, 2]}\nsim: {speed: 2}"


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.yaml"
    path.write_text(PAIR)
    return path


@pytest.mark.long
def test_the_example_flies(tmp_path):
    command = sys.executable, ROOT / "examples/first_script.py"
    path = {"PYTHONPATH": str(ROOT)}
    with started(command, cwd=tmp_path, env=os.environ | path, stdout=subprocess.PIPE) as script:
        positions = ast.literal_eval(script.communicate(timeout=PATIENCE)[0].splitlines()[0])
    assert script.returncode == 0
    assert np.mean(list(positions.values()), axis=0) == pytest.approx((2, 2, 2.5), abs=0.1)
    assert summary_in(next((tmp_path / "runs").iterdir()))["succeeded"]


def test_refusals_raise_and_a_script_that_raises_lands(pair, tmp_path):
    with pytest.raises(ZeroDivisionError), Fleet.simulate(pair, out=tmp_path / "run") as fleet:
        with pytest.raises(InputError, match="Take off first"):
            fleet.move((0, 0, 3))
        fleet.takeoff()
        with pytest.raises(InputError, match="needs 8 drones"):
            fleet.form(shape="cube")
        with pytest.raises(InputError, match="center: expected 3 values"):
            fleet.move((1, 2))
        fleet.form(scale=1.5)
        assert math.dist(*fleet.positions.values()) == pytest.approx(3, abs=0.1)
        with pytest.raises(TimeoutError, match="could not move"):
            fleet.move((4, 0, 2), timeout=0.5)
        fleet.hold()
        assert (fleet.phase, fleet.events[-1]) == ("hold", "holding for the operator")
        fleet.resume()
        assert sum(x for x, _, _ in fleet.positions.values()) / 2 == pytest.approx(4, abs=0.1)
        raise ZeroDivisionError
    assert summary_in(fleet.folder)["landed"]


@pytest.mark.long
def test_a_script_waits_until_the_operator_ends_their_hold(pair, tmp_path):
    with flying(tmp_path / "run", pair, options=["--wait"]) as flight:
        with Fleet.connect(domain=flight.domain, timeout=PATIENCE) as fleet:
            fleet.takeoff()
            fleet.form()
            assert flight.trigger("hold").success
            flight.wait_for(lambda: fleet.phase == "hold")
            with ThreadPoolExecutor() as pool:
                move = pool.submit(fleet.move, (3, 0, 2))
                assert not wait([move], timeout=6).done
                assert flight.trigger("resume").success
                move.result(timeout=PATIENCE)
            assert sum(x for x, _, _ in fleet.positions.values()) / 2 == pytest.approx(3, abs=0.1)
        assert flight.finish()[1]["succeeded"]


def test_a_simulation_that_cannot_start_says_why(tmp_path):
    with pytest.raises(InputError, match="no such"):
        Fleet.simulate(tmp_path / "missing.yaml")


def test_a_watching_script_is_told_why_it_cannot_command(pair, tmp_path):
    with flying(tmp_path / "run", pair, options=["--wait"]) as flight:
        with Fleet.connect(domain=flight.domain, watch=True, timeout=PATIENCE) as fleet:
            for command in (fleet.takeoff, fleet.form, fleet.hold, fleet.land):
                with pytest.raises(InputError, match=r"^this script only watches"):
                    command()
            assert fleet.phase == "ground"
        flight.process.kill()
        flight.wait_for(lambda: not flight.processes())


@pytest.mark.long
def test_the_fleet_lands_when_a_connected_script_is_killed(pair, tmp_path):
    with flying(tmp_path / "run", pair, options=["--wait"]) as flight:
        code = (
            f"import time, symform_ros; fleet = symform_ros.Fleet.connect(domain={flight.domain});"
            "fleet.takeoff(); print(flush=True); time.sleep(600)"
        )
        with started([sys.executable, "-c", code], stdout=subprocess.PIPE) as script:
            assert script.stdout.readline()
            script.send_signal(signal.SIGKILL)
        status, run = flight.finish()
    assert (status, run["landed"], run["failure"]) == (1, True, "its script has stopped")
