import csv
import json
from collections import defaultdict
from itertools import groupby

import numpy as np
import pytest
from helpers import ROOT, design_of

from symform_ros.report import paper
from symform_ros.sim.trials import run_trials

SHORT = "show", "--set", "steps=[]", "--set", "sim.duration=8"


def test_sim_writes_the_outputs(symform, tmp_path):
    status, out, _ = symform("sim", *SHORT, "--out", "a b")
    assert (status, out.startswith("Formed in")) == (0, True)
    summary = json.loads((tmp_path / "a b/summary.json").read_text())
    (run,) = summary["runs"]
    assert (summary["version"], run["formed"]) == (1, True)
    with (tmp_path / "a b/trajectory.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["t", "drone", "x", "y", "z", "phase"]
    frames = defaultdict(list)
    for time, _, *position, _ in rows:
        frames[float(time)].append([float(value) for value in position])
    assert np.diff(list(frames)).max() <= 0.05
    positions = np.array(list(frames.values()))
    gaps = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1) + 99 * np.eye(6)
    assert gaps.min() == pytest.approx(run["min_separation"], abs=1e-3)
    phases = [phase for phase, _ in groupby(row[5] for row in rows if row[1] == "px4_1")]
    assert phases == ["ground", "takeoff", "hold", "formation", "landing", "ground"]


def test_a_run_is_not_overwritten_unasked(symform, tmp_path):
    quick = "sim", "four_drones", "--trials", "2", "--set", "sim.duration=1"
    assert symform(*quick, "--out", "x")[0] == 1  # it ran, and did not form
    before = (tmp_path / "x/summary.json").read_text()
    status, _, error = symform(*quick, "--seed", "9", "--out", "x")
    assert (status, "--overwrite" in error) == (2, True)
    assert (tmp_path / "x/summary.json").read_text() == before
    symform(*quick, "--seed", "9", "--out", "x", "--overwrite")
    assert (tmp_path / "x/summary.json").read_text() != before
    assert not (tmp_path / "x/trajectory.csv").exists()
    symform(*quick)
    symform(*quick)
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_trials_do_not_depend_on_how_they_are_split():
    design = design_of(
        "cube",
        "sim.duration=6",
        "sim.pose_noise=0.002",
        "sim.packet_loss=0.1",
        "sim.velocity_bias=0.1",
    )
    whole = run_trials(design, 30, seed=5, workers=1)
    split = run_trials(design, 30, seed=5, workers=3)
    for a, b in zip([*whole, whole[17]], [*split, *run_trials(design, 1, seed=22)], strict=True):
        assert (a.seed, a.time_to_form) == (b.seed, b.time_to_form)
        assert (a.min_separation, a.edge_error) == pytest.approx((b.min_separation, b.edge_error))
    assert len({outcome.min_separation for outcome in whole}) == 30


@pytest.mark.parametrize(
    "words",
    [
        ("sim", "dome", "--trials", "100000"),
        ("sim", "dome", "--set", "sim.duration=30000"),
        ("sim", "dome", "--set", "formation.shape=polygon:1001"),
        ("sim", "dome", "--trials", "2", "--set", "sim.start_ball=1"),
        ("fly", "dome", "--set", "formation.shape=polygon:41"),
        ("fly", "dome", "--drone", "px4_1"),
        ("sim", "no_such_scenario"),
        ("report", "no_such.mcap"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(symform, tmp_path, words):
    status, _, error = symform(*words)
    assert (status, error.count("\n")) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_check(symform):
    status, out, _ = symform("check", "six_drones", "--json")
    result = json.loads(out)
    assert (status, result["drones"], result["stable"]) == (0, 6, True)
    assert (result["rate"], result["lag_bound"], result["lag_bound_relaxed"]) == pytest.approx(
        (0.5, 0.5, 1)
    )
    assert result["neighbours"]["px4_1"] == ["px4_2", "px4_6"]
    assert (
        "Polygon theorem       FAILS" in symform("check", "six_drones", "--internal-bound", "9")[1]
    )


def test_check_and_fly_refuse_an_unstable_scenario(symform):
    for subcommand in ("check", "fly"):
        status, *printed = symform(subcommand, "six_drones", "--set", "control.gains=[1.2]")
        assert (status, "These work: gains: [" in "".join(printed)) == (1, True)


@pytest.mark.parametrize(("rpy", "warned"), [("[0,0,0]", True), ("[25,25,0]", False)])
def test_check_warns_of_downwash(symform, rpy, warned):
    status, out, _ = symform(
        "check", "dome", "--set", "formation.shape=cube", "--set", f"formation.rpy_deg={rpy}"
    )
    assert (status, "downwash" in out) == (0, warned)


def test_check_looks_at_every_step(symform):
    status, out, _ = symform("check", "show", "--set", "steps.1.edge=0.7")
    assert (status, "prism:3, 6 drones: DO NOT FLY" in out) == (1, True)
    assert [line[:7] for line in out.splitlines() if "DO NOT FLY" in line] == ["Step 2,", "DO NOT "]
    assert "every move can be flown" not in out
    assert symform("check", "show")[1].endswith("every move can be flown.\n")


def test_the_verdict_names_lost_drones_and_steps_not_flown(symform, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "formation: {shape: square}\n"
        "steps: [{at: 0.5, edge: 2.2}, {at: 5.5, shape: tetrahedron}]\n"
        "sim:\n  duration: 11\n  faults:\n"
        "  - {at: 0, kind: low_battery, drone: px4_2}\n"
        "  - {at: 50, kind: stuck, drone: px4_1}\n"
    )
    status, out, error = symform("sim", "a.yaml", "--out", "x")
    assert status == 0
    assert out.startswith("Lost: px4_2 (its battery is low). Steps not flown: 2. Formed in")
    assert "Warning: the fault at 50 s may never strike" in error
    (run,) = json.loads((tmp_path / "x/summary.json").read_text())["runs"]
    assert (run["lost"], run["steps_not_flown"]) == (["px4_2"], [2])
    assert "Only `fly` records" in symform("report", "x")[2]


def test_the_version_is_the_packages(symform, capsys):
    with pytest.raises(SystemExit):
        symform("--version")
    version = capsys.readouterr().out.split()[1]
    assert f"<version>{version}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{version}"' in (ROOT / "setup.py").read_text()


def test_shapes_for_seven(symform):
    names = [entry["name"] for entry in json.loads(symform("shapes", "--drones", "7", "--json")[1])]
    assert names == [
        "heptagon",
        "elongated_triangular_pyramid",
        "pentagonal_dipyramid",
        "augmented_triangular_prism",
    ]


@pytest.mark.long
def test_reproduce_compares_with_the_paper(symform, tmp_path):
    status, out, _ = symform("reproduce", "--out", ".")
    page = (tmp_path / "report.html").read_text()
    assert (status, page.count("<h2>")) == (0, len(paper.EXPERIMENTS))
    assert "paper 6.928; ours 6.9282. Agrees" in out
    assert "end inverted. DIFFERS" in out
    assert "100 starts, ideal vehicle: paper all form, no collision; ours 100 form, 0 closer" in out


def test_check_covers_the_timeline(symform):
    status, out, _ = symform("check", "tour", "--json")
    travel = json.loads(out)["steps"][0]["move"]
    assert (status, travel["speed"]) == (0, pytest.approx(2, abs=0.3))
    assert 0.65 < travel["obstacle"] < 1
    status, out, _ = symform("check", "tour", "--set", "steps.0.speed=5")
    assert (status, "! its speed is 5 m/s, and the limit is 3." in out) == (1, True)


def test_check_shows_its_progress_on_a_large_shape(symform):
    assert "tuning the gains" in symform("check", "dome", "--set=formation.shape=polygon:50")[2]
    assert symform("check", "four_drones")[2] == ""


def test_a_lost_drone_is_reported_first_and_fails_only_if_strict(symform, tmp_path):
    (tmp_path / "s.yaml").write_text(
        "{formation: {shape: square}, sim: {duration: 8, "
        "faults: [{at: 0.5, kind: low_battery, drone: px4_1}]}}"
    )
    status, out, _ = symform("sim", "s.yaml", "--gif", "--out", "run")
    assert (status, out.startswith("Lost: px4_1 (its battery is low). Formed")) == (0, True)
    assert (tmp_path / "run/flight.gif").read_bytes().count(b"\x21\xf9\x04") > 50  # frames
    assert symform("sim", "s.yaml", "--strict")[0] == 1


def test_hints_name_the_command_as_it_was_started(symform, monkeypatch):
    monkeypatch.setenv("SYMFORM_COMMAND", "./run")
    assert "`./run shapes`" in symform("check", "dome", "--set=formation.shape=blob")[2]
