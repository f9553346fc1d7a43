"""How a restarted or a newly elected coordinator goes on with a flight in progress."""

import math
from dataclasses import replace
from functools import partial

from symform_ros.flight.coordinator import _transitions, requests
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.context import MissionContext
from symform_ros.flight.coordinator.jobs import Request
from symform_ros.flight.coordinator.navigator import NOTICE_TIME
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Order, Phase, Plan
from symform_ros.scenario.model import Scenario, Step


def take_over(context: MissionContext, order: Order, now: float) -> None:
    """Go on from the last order that the drones had from an earlier coordinator."""
    scenario = context.scenario
    state = MissionState.of(order)
    if not state.fits(scenario):
        order = _within_fleet(order, len(scenario.drones))
        state = MissionState.of(order)
    later_steps = () if state.scripted else scenario.steps[state.steps_done :]
    next_step_due = max(later_steps[0].at - NOTICE_TIME, 0.0) if later_steps else math.inf
    context.restore(_transitions.take_over(state, next_step_due, now), order, now)
    context.events.append("took over a flight in progress")
    if state.held_for:
        context.events.append(f"holding for {state.held_for.value}")
    if state.requested:
        _take_again(context, state.requested, now)
    if not (order.handover or order.settled):
        _give_up_what_is_not_known(context, order)


def _needs_no_hold(scenario: Scenario, order: Order, plan: Plan | None) -> bool:
    """Say whether an order and its plan are all that a successor needs to keep the fleet flying.

    They are not if a step is being planned or is overdue, or if a move is planned as it goes.
    """
    state = MissionState.of(order)
    later_steps = () if state.scripted else scenario.steps[state.steps_done :]
    is_unplanned = state.motion.spline or state.own_step or state.following or state.requested
    return (
        state.phase is Phase.FORMATION
        and state.fits(scenario)
        and plan is not None
        and (plan.epoch, plan.members) == (state.epoch, state.slots)
        and state.steps_taken == state.steps_done
        and not is_unplanned
        and not (later_steps and later_steps[0].at < state.progress)
    )


def _succeed(context: MissionContext, order: Order, plan: Plan | None, now: float) -> None:
    """Take over as an elected coordinator. The drones may still be flying the last order."""
    if plan and _needs_no_hold(context.scenario, order, plan):
        context.restore(MissionState.of(order), order, now)
        context.navigator._go_on(plan, order.motion, order.pace, now)
    else:
        take_over(context, order, now)


def _take_again(context: MissionContext, step: Step, now: float) -> None:
    """Plan a request whose plan had not reached the drones. As then, the fleet forms first."""

    def must_wait() -> bool:
        return context.phase is Phase.HOLD and not context.state.paused

    def answer(refusal: str) -> None:
        if refusal:
            context.apply(_transitions.take_change)
            context.apply(_transitions.give_up)
            context.events.append(Alarm.of(Fault.MOVE_INTERRUPTED, cause=refusal).text)

    context.jobs.submit(Request(partial(requests.step_job, context, step), answer, must_wait), now)


def _give_up_what_is_not_known(context: MissionContext, order: Order) -> None:
    """An earlier release's order has neither the rest of a trajectory nor the body to follow."""
    steps = () if order.changes else context.scenario.steps[: order.steps_done]
    if steps and order.steps_done not in order.skipped:
        context.apply(_transitions.take_step, order.steps_done)
    if order.motion.spline:
        context.navigator.stay()
    if order.motion.spline or (steps and steps[-1].follow):
        context.on_move_interrupted("the last order does not hold it")


def _within_fleet(order: Order, count: int) -> Order:
    """Return an order without its handover, and without any drone that this fleet lacks."""
    return replace(
        order,
        handover="",
        steps_done=max(order.steps_done, 0),
        tickets=order.tickets[:count],
        dropped=tuple(drone for drone in order.dropped if drone in range(count)),
        own_phases=tuple(entry for entry in order.own_phases if entry[0] in range(count)),
    )
