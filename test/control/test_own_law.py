"""A user's own law: how it is found, what it sees, and what happens when it is wrong."""

import csv
import json
import signal
import sys
import textwrap

import numpy as np
import pytest
from helpers import ROOT, VICON, scenario_of

from symform_ros.cli.main import main
from symform_ros.control import law_loading
from symform_ros.errors import InputError
from symform_ros.flight.messages import Phase
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.report.interventions import intervention_shares
from symform_ros.report.recording import Recording, read_log
from symform_ros.scenario.laws import require_law, with_law
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight
from symform_ros.sim.trials import run_trials

sys.path.insert(0, str(ROOT / "benchmarks"))
import contained

EXAMPLE = str(ROOT / "examples/my_law.py")
BASED = (
    "import numpy\nfrom symform_ros.control.baselines.bearing import Bearing\nclass A(Bearing):\n"
)
FORMS = "return (view.neighbours - view.desired).mean(axis=0)"


def law_file(folder, body, members=""):
    """The body's first line is line 5."""
    path = folder / "law.py"
    head = (
        "import time\nfrom symform_ros import Law\nclass Mine(Law):\n    def command(self, view):\n"
    )
    path.write_text(f"{head}{textwrap.indent(body, ' ' * 8)}\n{textwrap.indent(members, ' ' * 4)}")
    return f"{path}:Mine"


def flight_of(law, shape="triangle", *settings):
    scenario = with_law(scenario_of(shape, VICON, "sim.duration=3", *settings), law)
    return SimulatedFlight(Design.of(scenario))


def outcome_of(flight):
    return metrics.judge(flight.run(), metrics.measure(flight.log))


def test_the_example_forms_and_travels_with_its_nodes_on_a_busy_network():
    settings = "sim.nodes=onboard", "sim.network=busy", "sim.duration=14"
    flight = flight_of(
        EXAMPLE, "tetrahedron", *settings, "steps=[{at: 6, center: [3,0,3], speed: 1}]"
    )
    outcome = outcome_of(flight)
    assert (outcome.succeeded(0.8), outcome.is_whole) == (True, True)


def test_a_law_that_does_nothing_does_not_form(tmp_path):
    outcome = outcome_of(
        flight_of(law_file(tmp_path, "return 0, 0, 0"), "triangle", "sim.duration=9")
    )
    assert (outcome.formed, outcome.center_error < 0.05, outcome.landed) == (False, True, True)


def test_each_drone_has_its_own_instance_and_sees_the_truth(tmp_path):
    body = "self.views.append(view)\nself.params['K_p'].append(view.drone)\n" + FORMS
    members = "def __init__(self, size=0):\n    self.views = [None] * size"
    law = law_file(tmp_path, body, members)
    flight = flight_of(law, "square", "control.law_params={K_p: [0.5, 2, true, x]}")
    while flight.mission.order.elapsed < 2.5:
        flight.step()
    instances = [running.law for running in flight.controller._law._running.values()]
    members = np.array(flight.mission.plan.members)
    slots = np.add(flight.mission.plan.points, flight.mission.plan.center)
    assert len(instances) == 4
    for instance in instances:
        view = instance.views[-1]
        assert instance.params["K_p"] == [0.5, 2, True, "x", *[view.drone] * len(instance.views)]
        assert (members[view.slot], len(view.neighbour_slots)) == (view.drone, 2)
        others = list(view.neighbour_slots)
        truth = flight.world.positions
        assert view.neighbours == pytest.approx(
            truth[members[others]] - truth[view.drone], abs=0.02
        )
        assert view.desired == pytest.approx(slots[others] - slots[view.slot])
        assert view.center == pytest.approx(truth.mean(axis=0), abs=0.15)
        assert view.time == pytest.approx(0.02 * (len(instance.views) - 1))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", "law.py:6: ZeroDivisionError: division by zero"),
        ("raise SystemExit(3)", "law.py:6: SystemExit: 3"),
        ("return [0, float('nan'), 0]", "law.py:4: ValueError: command returned NaN"),
        ("return view.neighbours", "law.py:4: ValueError: command returned the shape (2, 3)"),
        ("return None", "law.py:4: ValueError: command returned NoneType"),
        ("time.sleep(0.15)", "law.py:6: it hangs, or takes longer than its tick of 20 ms"),
        ("while True: view.dt += 1", "law.py:6: it hangs"),
    ],
)
@pytest.mark.long
def test_a_law_that_goes_wrong_leads_to_a_hold_and_a_landing(tmp_path, fault, message):
    handler = signal.getsignal(signal.SIGALRM)
    body = f"if view.drone == 1 and view.time > 0.5:\n    {fault}\n{FORMS}"
    flight = flight_of(law_file(tmp_path, body))
    while flight.mission.order.phase is not Phase.LANDING:
        flight.step()
    assert flight.log.frames[-2].phase == "hold"
    assert np.abs(flight.world.quadcopters.velocity).max() < 0.1
    outcome = outcome_of(flight)
    assert outcome.failure.startswith(f"px4_2: its law failed: {tmp_path}/{message}")
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)
    assert (signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)) == (
        handler,
        (0, 0),
    )


def test_one_slow_call_and_an_enormous_command_are_no_failure(tmp_path):
    body = "if view.time == 0: time.sleep(0.05)\nreturn 1e308, -1e308, 0"
    outcome = outcome_of(flight_of(law_file(tmp_path, body), "triangle", "avoidance.mode=none"))
    assert (outcome.failure, outcome.max_command) == ("", pytest.approx(3))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.long
def test_a_law_that_tries_to_cause_a_collision_fails_to(seed):
    assert contained.failures_of(contained.fly(seed)) == [], contained.mission(seed)


def test_that_campaign_detects_a_filter_that_does_nothing(monkeypatch):
    monkeypatch.setattr("symform_ros.safety.filter.with_sidestep", lambda nominal, *_: nominal)
    monkeypatch.setattr(contained, "MAX_MISSION_TIME", 13)
    assert contained.failures_of(contained.fly(0))[0].startswith("drone")


def test_the_log_holds_the_nominal_command_and_the_constraint_that_acted(tmp_path):
    law = law_file(tmp_path, "return 0, 0, -2", "steers_center = True")
    log = flight_of(law).run()
    frame = [frame for frame in log.frames if frame.phase == "formation"][-3]
    assert frame.nominal.tolist() == [[0, 0, -2]] * 3
    assert {each.constraint for each in frame.interventions} == {"floor"}
    assert np.abs(frame.commands).max() < 0.3
    shares = intervention_shares(log)
    assert (shares["formation"]["floor"] > 0.9, shares["takeoff"]["any"]) == (True, 0)

    recording = Recording(tmp_path / "flight.mcap", log, print)
    recording.add_frame(frame)
    recording.add_frame(frame)
    recording.close()
    read = read_log(tmp_path / "flight.mcap").frames[-1]
    assert (read.nominal.tolist(), read.interventions) == (
        frame.nominal.tolist(),
        frame.interventions,
    )


@pytest.mark.parametrize("name", ["law.py", "law.py:Mine", "/tmp/law.py", "os.system", "../law"])
def test_a_scenario_cannot_name_a_file(name):
    with pytest.raises(InputError, match="A file is given with --law"):
        scenario_of("triangle", f"control.law={name}")


def test_nothing_but_flying_imports_the_file(tmp_path, capsys):
    path = tmp_path / "law.py"
    path.write_text("raise RuntimeError('imported')")
    dumped = dump_scenario(with_law(scenario_of("triangle"), f"{path}:Mine"))
    assert str(tmp_path) not in dumped
    with pytest.raises(InputError, match="Mine came from a file"):
        require_law(parse_scenario(dumped))
    with pytest.raises(InputError, match="law_file: unknown key"):
        scenario_of("triangle", f"law_file={path}")
    assert main(["check", "four_drones", f"--law={path}"]) == 0
    assert "Not known" in capsys.readouterr().out
    assert main(["sim", "four_drones", f"--law={path}"]) == 2
    assert capsys.readouterr().err == f"symform: {path}:1: RuntimeError: imported\n"


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("x = (", "", "law.py:1: SyntaxError"),
        (f"{BASED}    graph = numpy.ones((3, 3))", "", "its graph must be edges or complete"),
        (f"{BASED}    def __init__(self): self.params['k']", "", "law.py:4: KeyError: 'k'"),
        ("x = 1", ":x", "not a subclass"),
        ("from symform_ros import Law\nclass A(Law): pass", ":B", "no class B. Name one of A"),
        ("from symform_ros import Law\nclass A(Law): pass", "", "needs a method command"),
        (None, "", "cannot be read"),
    ],
)
def test_a_file_that_is_no_law_gets_one_message(tmp_path, text, name, message):
    if text:
        (tmp_path / "law.py").write_text(text)
    with pytest.raises(InputError, match=message):
        require_law(with_law(scenario_of("triangle"), f"{tmp_path}/law.py{name}"))


def test_each_load_runs_the_file_and_those_beside_it_afresh(tmp_path):
    for gain in (1, 2):
        folder = tmp_path / str(gain)
        folder.mkdir()
        (folder / "tuning.py").write_text(f"GAINS = [{gain}]")
        law = law_file(folder, FORMS, "from tuning import GAINS")
        law_loading.load_law(law).GAINS.append(0)
        assert [gain] == law_loading.load_law(law).GAINS


def test_trials_number_the_drones_of_each_world_and_allow_a_slow_start(tmp_path):
    members = "def __init__(self):\n    time.sleep(0.1)"
    law = law_file(tmp_path, "return 0, 0, [0, 0, 0][view.drone]", members)
    design = Design.of(with_law(scenario_of("triangle", "sim.duration=0.2"), law))
    assert len(run_trials(design, 2, workers=1)) == 2


def test_an_unstable_law_is_not_retuned():
    flight = flight_of("displacement", "triangle", "control.law_params.gain=4", "sim.duration=20")
    outcome = outcome_of(flight)
    assert (outcome.formed, outcome.too_close(0.8), outcome.failure) == (False, False, "")
    assert not any("oscillat" in event for _, event in flight.log.events)


def test_a_package_registers_a_law_by_an_entry_point(tmp_path, monkeypatch):
    law_file(tmp_path, "return 0, 0, 1")
    (tmp_path / "law.py").rename(tmp_path / "lab_laws.py")
    info = tmp_path / "lab_laws-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab_laws\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[symform_ros.laws]\nclimb = lab_laws:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(law_loading, "_installed", law_loading._installed.__wrapped__)
    scenario = scenario_of("triangle", "control.law=climb")
    assert "lab_laws" not in sys.modules
    require_law(scenario)
    assert "lab_laws" in sys.modules
    with pytest.raises(InputError, match="Did you mean climb"):
        with_law(scenario, "climbs")


@pytest.mark.long
def test_compare_flies_each_law_from_the_same_starts(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text("{formation: {shape: triangle}, sim: {duration: 9}}")
    law_file(tmp_path, f"print('noise')\n{FORMS}")
    (tmp_path / "law.py").rename("=<b>.py")
    law_file(tmp_path, "return 0, 0, 0")
    laws = "displacement", "=<b>.py", "law.py:Mine"
    words = ["compare", "s.yaml", *(f"--law={law}" for law in laws), "--trials=2", "--out=out"]
    assert main([*words, "--json", "--set=control.law_params={gain: 1}"]) == 0
    figures = json.loads(capfd.readouterr().out)["laws"]
    assert [(law["name"], law["formed"], law["too_close"]) for law in figures] == [
        *zip(laws, (2, 2, 0), (0, 0, 0), strict=True)
    ]
    with (tmp_path / "out/comparison.csv").open() as file:
        rows = list(csv.reader(file))
    assert [row[1:] for row in rows[1:3]] == [row[1:] for row in rows[3:5]]  # the same law twice
    assert (rows[1][1:] != rows[2][1:], rows[3][0]) == (True, "'=<b>.py")
    report = (tmp_path / "out/report.html").read_text()
    assert (report.count("<svg"), "<b>" in report) == (6, False)
