"""The paper's results, computed again and set beside its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from symform_ros.analysis import theory
from symform_ros.analysis.constraints import orthonormal_constraints
from symform_ros.analysis.modes import Modes
from symform_ros.arrays import Array, norm
from symform_ros.control.cyclic import AXIAL, PLANAR, CyclicLaw, Gains
from symform_ros.control.formation import Formation
from symform_ros.report import metrics, page
from symform_ros.report.plots import Gallery, flight_plots, legend
from symform_ros.scenario.design import Design
from symform_ros.scenario.load import load_scenario
from symform_ros.shapes.catalogue import find_shape
from symform_ros.shapes.shape import edges_of
from symform_ros.sim.rehearsal import Rehearsal
from symform_ros.sim.trials import run_trials

_UNWATCHED = "safety.watchdog=false"  # the paper's drones begin with no caution
_PAPER_RATE, _PAPER_DISTURBANCE = 6.928, 0.065


@dataclass(frozen=True)
class Row:
    """One of the paper's claims, and our result."""

    what: str
    paper: str
    ours: str
    agrees: bool
    note: str = ""

    @property
    def remark(self) -> str:
        """Whether the two agree, and anything to know."""
        return f"{'Agrees' if self.agrees else 'DIFFERS'}. {self.note}".strip()


@dataclass(frozen=True)
class Section:
    """One experiment."""

    title: str
    rows: list[Row]
    figures: list[str]


def control_effort() -> Section:
    """A longer look-ahead gives the same rate as a higher gain, for less effort."""
    hexagon, gallery = Formation.of(find_shape("hexagon")), Gallery()
    start, time = np.random.default_rng(0).uniform(-1, 1, (6, 3)), np.linspace(0, 0.6, 121)
    rows, peaks = [], []
    for gains in (Gains((2.0, 2.0)), Gains((_PAPER_RATE,))):
        name, rate = (
            f"look-ahead {len(gains.cyclic)}, gain {gains.cyclic[0]:g}",
            Modes(hexagon, gains).rate,
        )
        law = CyclicLaw(hexagon, gains)
        effort = norm(law.command(_flow(law, start, time)))
        with gallery.axes(f"Control norm: {name}", "s", "m/s") as axes:
            axes.plot(time, effort)
            axes.set_ylim(0, 40)
        peaks.append(effort.max())
        rows.append(
            Row(
                f"Rate with {name}", f"{_PAPER_RATE}", f"{rate:.4f}", abs(rate - _PAPER_RATE) < 1e-3
            )
        )
    ours = f"{peaks[0]:.1f} against {peaks[1]:.1f} m/s"
    rows.append(Row("Peak effort", "lower with the look-ahead", ours, peaks[0] < peaks[1]))
    return Section("Look-ahead against gain", rows, gallery.figures)


def polyhedra() -> Section:
    """The plain law, on a tree of faces, from a random start."""
    gallery, rows, chance = Gallery(), [], np.random.default_rng(1)
    for name in ("hexagonal box", "octahedron", "dome"):
        formation, gains = Formation.of(find_shape(name), tree=True), Gains((1.0,))
        rate = Modes(formation, gains).rate
        start = formation.points + chance.uniform(-1, 1, formation.points.shape)
        path = _flow(CyclicLaw(formation, gains), start, np.geomspace(1e-3, 12 / rate, 200))
        gallery.paths(name.capitalize(), path, edges_of(formation.faces), path[-1])
        first, last = formation.errors(path[[0, -1]]).shape
        ours = f"error falls from {first:.1f} to {last:.0e} m, at {rate:.3f}/s"
        rows.append(
            Row(
                f"{name.capitalize()}, {len(formation.faces)} faces",
                "converges",
                ours,
                last < 1e-3 * first,
            )
        )
    starts = chance.normal(size=(1000, *formation.points.shape))
    inverted = formation.errors(starts).inverted.mean()
    note = "The subspace holds negative scales. Slot assignment avoids them."
    rows.append(
        Row(
            "Domes from random starts",
            "converge to the shape",
            f"{inverted:.0%} end inverted",
            inverted == 0,
            note,
        )
    )
    return Section("Polyhedra", rows, gallery.figures)


def robustness() -> Section:
    """Each drone's rotation angles are off by up to a degree, drawn afresh every step."""
    hexagon, gains, step = Formation.of(find_shape("hexagon")), Gains((2.0, 2.0)), 0.002
    law, projection = CyclicLaw(hexagon, gains), orthonormal_constraints(hexagon)
    rate, chance = Modes(hexagon, gains).rate, np.random.default_rng(2)
    low, high = np.sort(np.radians(chance.uniform(-1, 1, (2, 6))), axis=0)
    nominal = disturbed = 0.3 * hexagon.points + chance.normal(0, 0.03, (6, 3))
    actual, integrated, sizes = [0.0], [0.0], []
    for _ in range(750):
        error, command = chance.uniform(low, high), np.zeros((6, 3))
        for m, gain in enumerate(gains.cyclic, 1):
            turn = Rotation.from_rotvec(np.outer(m * np.pi / 6 + error, (0, 0, 1)))
            command += gain * turn.apply(np.roll(disturbed, -m, axis=0) - disturbed)
            command += gain * turn.apply(np.roll(disturbed, m, axis=0) - disturbed, inverse=True)
        sizes.append(float(norm(projection @ (command - law.command(disturbed)).ravel())))
        nominal, disturbed = nominal + step * law.command(nominal), disturbed + step * command
        actual.append(float(norm(projection @ (disturbed - nominal).ravel())))
        integrated.append(integrated[-1] + step * (sizes[-1] - rate * integrated[-1]))
    time, gallery = step * np.arange(len(actual)), Gallery()
    bounds = {
        "integrated bound": np.array(integrated),
        "theorem": theory.robustness_bound(rate, max(sizes), time),
    }
    with gallery.axes("Formation error under disturbance", "s", "m") as axes:
        for label, values in {"actual": actual, **bounds}.items():
            axes.plot(time, values, label=label)
        legend(axes, *axes.get_legend_handles_labels())
    with gallery.axes("How far each bound is above the error", "s", "%") as axes:
        for label, values in bounds.items():
            axes.plot(time[1:], 100 * (values[1:] / actual[1:] - 1), label=label)
        legend(axes, *axes.get_legend_handles_labels())
    steady = float(theory.robustness_bound(rate, _PAPER_DISTURBANCE))
    excess = [f"{values[-1] / actual[-1] - 1:.0%} ({label})" for label, values in bounds.items()]
    rows = [
        Row(
            "Steady bound for a disturbance of 0.065",
            "0.00938",
            f"{steady:.5f}",
            abs(steady - 0.00938) < 1e-5,
        ),
        Row(
            "The bound holds",
            "yes",
            "above the error by " + " and ".join(excess),
            all((values[1:] >= 0.99 * np.array(actual[1:])).all() for values in bounds.values()),
            f"The paper gives no size or draws; ours make a disturbance of {max(sizes):.3f}.",
        ),
    ]
    return Section("Robustness", rows, gallery.figures)


def six_drones() -> Section:
    """The simulated hexagon."""
    return _mission("Six drones", "six_drones", "The paper gives no starts and no centre gain.")


def monte_carlo() -> Section:
    """100 starts in a 5 m ball, numbered by projection."""
    gallery, rows = Gallery(), []
    for vehicle in ("ideal", "px4"):
        settings = f"vehicle={vehicle}", "sim.duration=90", _UNWATCHED
        scenario = load_scenario("six_drones", settings)
        outcomes, limit = run_trials(Design.of(scenario), 100), scenario.avoidance.min_distance
        formed, close = sum(o.formed for o in outcomes), sum(o.too_close(limit) for o in outcomes)
        gallery.histogram(
            f"Closest pair, {vehicle} vehicle",
            "m",
            [o.min_separation or 0 for o in outcomes],
            limit,
        )
        ours = f"{formed} form, {close} closer than {limit:g} m"
        rows.append(
            Row(
                f"100 starts, {vehicle} vehicle",
                "all form, no collision",
                ours,
                (formed, close) == (100, 0),
            )
        )
    return Section("Monte Carlo", rows, gallery.figures)


def four_drones() -> Section:
    """The flown tetrahedron."""
    return _mission(
        "Four drones", "four_drones", "The paper's was a real flight; this is simulated."
    )


EXPERIMENTS: tuple[Callable[[], Section], ...] = (
    control_effort, polyhedra, robustness, six_drones, monte_carlo, four_drones,
)  # fmt: skip


def page_of(sections: Sequence[Section]) -> Iterator[str]:
    """Yield the page: the table first, then each experiment's plots."""
    rows = [(section.title, row) for section in sections for row in section.rows]
    agreed = sum(row.agrees for _, row in rows)
    cells = [(title, row.what, row.paper, row.ours, row.remark) for title, row in rows]
    body = [page.table(("Experiment", "Result", "Paper", "Ours", ""), cells)]
    body += [
        f"<h2>{escape(section.title)}</h2>{page.grid(section.figures)}" for section in sections
    ]
    verdict = (
        f"{agreed} of {len(rows)} results agree with the paper. The table says where ours differ."
    )
    return page.document(
        "Singh, Schmerling and Pavone, reproduced", verdict, 2 * agreed > len(rows), body
    )


def _flow(law: CyclicLaw, start: Array, times: Array) -> Array:
    """Return the exact solution (times, n, 3) of the plain law on ideal robots."""
    matrix = (law.matrix(AXIAL) + law.matrix(PLANAR)).toarray()
    return np.array([expm(matrix * time) @ start.ravel() for time in times]).reshape(
        -1, *start.shape
    )


def _mission(title: str, name: str, note: str) -> Section:
    log = Rehearsal(Design.of(load_scenario(name, [_UNWATCHED]))).run()
    series = metrics.measure(log)
    outcome = metrics.judge(log, series)
    ours = f"formed in {outcome.time_to_form:.0f} s" if outcome.formed else "not formed"
    closest = f"closest {outcome.min_separation:.2f} m"
    rows = [
        Row("Shape, size and centre", "converge", ours, outcome.formed, note),
        Row("Separation", "no collision", closest, not outcome.too_close(log.min_distance)),
    ]
    return Section(title, rows, flight_plots(log, series))
