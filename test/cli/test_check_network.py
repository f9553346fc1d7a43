"""What `check` and `--trials` make of `sim.network`."""

import json

import pytest
from helpers import Flight, design_of

from symform_ros.analysis.tuning import GAIN_MARGIN
from symform_ros.cli.main import main
from symform_ros.report import metrics

ONBOARD = "sim.nodes=onboard"


@pytest.fixture
def run(tmp_path, capsys):
    path = tmp_path / "square.yaml"
    path.write_text("formation: {shape: square}")

    def run(command, *arguments):
        return main([command, str(path), *arguments]), capsys.readouterr()

    return run


def test_check_says_what_it_assumed_and_what_the_delay_margin_covers(run):
    code, printed = run("check", "--set=sim.network=stalling", f"--set={ONBOARD}")
    assert code == 0
    assert "stalling, with the nodes onboard" in printed.out
    assert "4 ms plus 6 ms of jitter, 1 % lost, stalls of 0.4 s every 15 s" in printed.out
    assert "does not cover collision avoidance" in printed.out
    assert "Warning" not in printed.out


@pytest.mark.parametrize(
    ("network", "refused", "warned"),
    [
        ("busy", False, False),
        ("{stall: 0.7}", True, False),
        ("{latency: 0.3}", True, False),
        ("{jitter: 0.1}", False, True),
        ("{loss: 0.6}", False, True),
    ],
)
def test_check_objects_to_a_poor_network_and_warns_of_a_doubtful_one(run, network, refused, warned):
    code, printed = run("check", "--json", f"--set=sim.network={network}")
    review = json.loads(printed.out)
    assert code == refused
    assert any("sim.network is too poor" in reason for reason in review["objections"]) == refused
    assert bool(review["network"]["warnings"]) == warned


def test_fly_refuses_a_network_that_is_too_poor(run, tmp_path):
    code, printed = run("fly", "--set=sim.network={stall: 0.7}", f"--out={tmp_path / 'out'}")
    assert code != 0
    assert "not flown" in printed.err
    assert "sim.network is too poor" in printed.err


@pytest.mark.parametrize("nodes", ["ground", "onboard"])
@pytest.mark.parametrize("consensus", ["coordinator", "onboard"])
def test_the_network_costs_margin_which_tuning_wins_back(nodes, consensus):
    settings = f"sim.nodes={nodes}", f"control.consensus={consensus}"
    fixed = "control.gains=[0.5]", "control.center_gain=0.8", *settings
    assert design_of("square", *settings).gains == design_of("square", settings[1]).gains
    on_busy = design_of("square", *fixed, "sim.network=busy")
    assert on_busy.margins.delay < design_of("square", *fixed).margins.delay - 0.01
    assert design_of("square", *settings, "sim.network=busy").margins.gain >= GAIN_MARGIN


@pytest.mark.long
def test_gains_that_the_network_makes_unstable_do_not_form_on_it():
    fixed = "control.center_gain=1.5", "control.feedforward=false", "safety.watchdog=false", ONBOARD
    slow = "sim.network={latency: 0.2}", "control.consensus=onboard"
    assert not design_of("square", *fixed, slow[1]).instability
    assert design_of("square", *fixed, *slow).instability
    for settings, forms in ((slow[1:], True), (slow, False)):
        log = Flight("square", *fixed, *settings, "sim.duration=15").run()
        assert metrics.judge(log, metrics.measure(log)).formed == forms


def test_onboard_consensus_waits_for_the_mean_path_through_its_tree():
    """A square's tree has depths 0, 1, 1 and 2. That is two links, each of two hops."""
    settings = ONBOARD, "control.consensus=onboard"
    slow = design_of("square", *settings, "sim.network={latency: 0.1}").plant.consensus_delay
    assert slow - design_of("square", *settings).plant.consensus_delay == pytest.approx(0.4)


def test_trials_say_that_they_leave_out_the_network(run, tmp_path):
    trial = "--trials=1", "--set=sim.duration=1"
    _, printed = run("sim", *trial, f"--out={tmp_path / 'a'}", "--set=sim.network=busy")
    assert "--trials flies on a perfect network" in printed.err
    _, printed = run("sim", *trial, f"--out={tmp_path / 'b'}")
    assert "network" not in printed.err
