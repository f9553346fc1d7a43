"""What keeps the drones from taking off."""

from symform_ros.flight.coordinator.context import MissionContext
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Stage
from symform_ros.flight.readiness import fleet_problems


def drone_problems(context: MissionContext, now: float) -> list[list[str]]:
    """Return each drone's failed checks, the spares' too."""
    roster = context.roster
    states = roster.states(now)
    problems = fleet_problems(context.scenario, states)
    for drone, state in enumerate(states):
        if state and state.stage is not Stage.GROUND:
            problems[drone].append("bridge: still busy with an earlier flight. Wait for it.")
        elif state and not roster.report(drone, now):
            problems[drone].append("formation node: silent. Start it.")
    return problems


def describe_problems(context: MissionContext, drones: list[int], now: float) -> str:
    """Return a line for each of these drones that is not ready, and for each unseen body."""
    problems = drone_problems(context, now)
    names = context.scenario.names
    lines = [f"{names[drone]}: {' '.join(problems[drone])}" for drone in drones if problems[drone]]
    return "\n".join(lines + body_problems(context))


def arming_alarm(context: MissionContext, late: list[int], now: float) -> Alarm:
    """Return the alarm for drones that have not armed in time."""
    texts = []
    for drone in late:
        state = context.roster.state(drone, now)
        problem = state.problems[0] if state and state.problems else "silent"
        name = context.scenario.names[drone]
        texts.append(Alarm.of(Fault.ARMING_TIMEOUT, drone=name, problem=problem).text)
    return Alarm(Fault.ARMING_TIMEOUT, "; ".join(texts))


def body_problems(context: MissionContext) -> list[str]:
    """Return a line for each body that has never been seen, and so could not be avoided.

    A body that has no path is in no simulation.
    """
    return [
        f"{body.name}: the capture has not seen this body. Check its name, and bring it into view."
        for index, body in enumerate(context.scenario.bodies)
        if (body.path or context.is_real) and not context.bodies.was_seen(index)
    ]
