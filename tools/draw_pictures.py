"""Draw law.png, barrier.png and relative.png in docs/, from the law and the simulator."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from symform_ros.control.cyclic import CyclicLaw, Gains
from symform_ros.control.formation import Formation
from symform_ros.planning.design import Design
from symform_ros.report.metrics import measure
from symform_ros.report.plots import drone_colors
from symform_ros.scenario.load import load_scenario, parse_scenario
from symform_ros.shapes.catalogue import find_shape
from symform_ros.sim.batch import Batch
from symform_ros.sim.simulated_flight import SimulatedFlight

DOCS = Path(__file__).parents[1] / "docs"
DARK = "#0f172a"
GREY = "#94a3b8"


def panels(*titles):
    figure = Figure(figsize=(9, 3.4), dpi=90, layout="constrained")
    for axes, title in zip(figure.subplots(1, len(titles)), titles, strict=True):
        axes.set_title(title, fontsize=11)
    return figure, figure.axes


def arrow(axes, start, end, color):
    axes.annotate("", end[:2], start[:2], arrowprops={"arrowstyle": "-|>", "color": color})


def draw_polygon(axes, points):
    axes.fill(*points.T[:2], fill=False, color=GREY)
    axes.scatter(*points.T[:2], c=drone_colors(len(points)), s=70, zorder=3)
    axes.set(aspect="equal", xlim=(-3.3, 3.3), ylim=(-3.3, 3.3))
    axes.set_axis_off()


def draw_law():
    """Draw the cyclic law on a hexagon: its first commands, its paths, and its equilibrium."""
    hexagon = Formation.of(find_shape("hexagon"), edge=2.0)
    cyclic_law = CyclicLaw(hexagon, Gains((0.5,), size_angle=0.3, center=0.5))
    path = [hexagon.points + np.random.default_rng(8).uniform(-1.2, 1.2, (6, 3)) * (1, 1, 0)]
    for _ in range(600):
        path.append(path[-1] + 0.02 * cyclic_law.command(path[-1]))
    figure, (before, during, after) = panels(
        "Each steers by its two neighbours", "All do so at once", "On the hexagon, the pulls cancel"
    )
    draw_polygon(before, path[0])
    for position, command in zip(path[0], cyclic_law.command(path[0]), strict=True):
        arrow(before, position, position + 0.7 * command, DARK)
    draw_polygon(during, path[-1])
    for track, color in zip(np.transpose(path, (1, 2, 0)), drone_colors(6), strict=True):
        during.plot(*track[:2], color=color, marker="o", markevery=[0], fillstyle="none")
    draw_polygon(after, hexagon.points)
    for position in hexagon.points:
        pull = 0.45 * np.cross((0, 0, 1), position)
        arrow(after, position, position + pull, DARK)
        arrow(after, position, position - pull, DARK)
    figure.savefig(DOCS / "law.png")


def draw_barrier():
    """Draw how the safety filter keeps two drones apart as they swap places."""
    text = "{formation: {points: [[-3, 0, 0], [3, 0, 0]], center: [0, 0, 3]}}"
    design = Design.of(parse_scenario(text, ["control.feedforward=false"]))
    starts = design.formation.points[::-1] + design.formation.center
    batch = Batch(design, starts[None], [np.random.default_rng(0)])
    path = []
    while batch.time < 9:
        path.append(batch.positions[0])
        batch.step()
    path = np.array(path)
    distances = np.linalg.norm(path[:, 0] - path[:, 1], axis=1)
    figure, (above, plot) = panels("Told to swap places, seen from above", "Their distance")
    for drone, color in enumerate(drone_colors(2)):
        above.plot(*path[:, drone, :2].T, color=color, marker="o", markevery=25, markersize=3)
        above.add_patch(Circle(path[distances.argmin(), drone, :2], 0.4, color=color, alpha=0.3))
        arrow(above, path[-260, drone], path[-200, drone], color)
    above.set(aspect="equal", ylim=(-2, 2), xlabel="m; a dot every half second")
    plot.plot(0.02 * np.arange(len(path)), distances, color=DARK)
    plot.axhline(0.8, color="#b91c1c", linestyle="--")
    plot.text(0.1, 0.3, "min_distance", color="#b91c1c")
    plot.set(xlabel="s", ylabel="m", ylim=(0, 6.5))
    figure.savefig(DOCS / "barrier.png")


def draw_relative():
    """Draw the way out of `no_capture`, and its error beside that on odometry alone."""
    log, alone = (
        SimulatedFlight(Design.of(load_scenario("no_capture", settings))).run()
        for settings in ([], ["poses.source=px4", "drones=[]"])
    )
    figure, (own, fleet, plot) = panels(
        "Each in its own frame", "In the frame that they agree on", "The worst edge's true error"
    )
    series = measure(log)
    last = np.flatnonzero(series.forming)[-1]
    positions = log.column("positions")[:last]
    for drone, color in enumerate(drone_colors(len(log.names))):
        signals = log.signals[drone]
        own.plot(*signals.vector("estimate")[signals.time < series.time[last], :2].T, color=color)
        fleet.plot(*positions[:, drone, :2].T, color=color, linewidth=1)
        yaw = log.frames[0].yaws[drone]
        pad = positions[0, drone]
        arrow(fleet, pad, pad + 1.6 * np.array([np.cos(yaw), np.sin(yaw), 0]), color)
    for edge in log.plans[log.frames[last].epoch].drone_edges:
        fleet.plot(*positions[-1, edge, :2].T, color=DARK, marker="o", markersize=4)
    own.set(aspect="equal", xlabel="m, by PX4's odometry")
    fleet.set(aspect="equal", ylim=(-8, 8), xlim=(-4, 15), xlabel="m; an arrow for each start")
    for each, color, label in (
        (measure(alone), GREY, "odometry alone"),
        (series, DARK, "sightings"),
    ):
        plot.plot(each.time[each.forming], 100 * each.edge[each.forming], color=color, label=label)
    plot.set(xlabel="s; the peak is the morph", ylabel="%", ylim=(0, 60))
    plot.legend(frameon=False, loc="upper right", fontsize=9)
    figure.savefig(DOCS / "relative.png")


if __name__ == "__main__":
    draw_law()
    draw_barrier()
    draw_relative()
