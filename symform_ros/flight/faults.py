"""Every fault, and the one table that says what is done about each.

The bridge reads the `drone` column in px4_bridge/states.py, `respond`. The coordinator reads the
`fleet` column in coordinator/context.py, `MissionContext.respond`, and coordinator/monitoring.py.
The table in docs/safety.md is written from this one by tools/write_reference.py.

To add a fault, give it a name in `Fault` and a row in `FAULT_TABLE`, and raise it where it is
detected. For one drone that is px4_bridge/context.py: `loss_of_control_alarm` if the drone can no
longer follow its commands, or `must_land_alarm` if it can. For the fleet it is a call of `respond`
in coordinator/phases.py or coordinator/monitoring.py. test_fault_table.py says which pairs of
responses make sense.
"""

from dataclasses import dataclass
from enum import Enum

# The rule for every row that holds the fleet and can clear. A drone recovers from this many such
# faults, of whatever kind, within the window. The next ends the move under way, and drops the
# drone. If they are the mission's own, it lands the fleet.
_MAX_RECOVERIES = 3
_RECOVERY_WINDOW = 60.0  # s


class DroneResponse(Enum):
    """What the drone with the fault does. Each value is its explanation in the docs."""

    NONE = ""
    DEAD_RECKON = "Stops. After `pose_timeout`, descends by dead reckoning."
    STOP = "Stops. After `pose_timeout`, lands straight down."
    WAIT = (
        "Stops, and keeps up the heartbeat, so that PX4 returns to Offboard. After 5 s, as release."
    )
    DESCEND = "Lands under control, clear of the others."
    RELEASE = "Is left to its pilot or to PX4, and is sent only capture poses and a kill."
    DISARM = "Stays on the ground, disarmed."
    REDUCE_GAINS = "Has lowered its own gains."  # the response monitor does that, and reports it
    SINK = "Stops and sinks. If it speeds up instead, it is held level, and coasts as it sinks."


class FleetResponse(Enum):
    """What the coordinator has the other drones do. Each value is its explanation in the docs."""

    CONTINUE = ""
    HOLD = "Holds position. A drone whose fault lasts is dropped, after 10 s at most."
    DROP = (
        "Follows `safety.on_loss`. It forms again once the drone is down, or a pilot has had 10 s."
    )
    LAND = "Lands, and the flight has failed."
    KILL = "Stops every motor."


class Fault(str, Enum):
    """Something that can go wrong in a flight. The value is its name on `/<drone>/state`."""

    # Detected by a drone's bridge.
    POSE_LOST = "pose_lost"
    POSE_HIDDEN = "pose_hidden"
    POSE_DUPLICATED = "pose_duplicated"
    POSE_LATE = "pose_late"
    POSE_JUMP = "pose_jump"
    ATTITUDE_FLIP = "attitude_flip"
    POSE_FROZEN = "pose_frozen"
    POSE_DRIFT = "pose_drift"
    COMMAND_TIMEOUT = "command_timeout"
    PX4_LINK_SILENT = "px4_link_silent"
    PX4_LINK_LOST = "px4_link_lost"
    PILOT_TAKEOVER = "pilot_takeover"
    PX4_FAILSAFE = "px4_failsafe"
    UNEXPECTED_DISARM = "unexpected_disarm"
    BATTERY_LOW = "battery_low"
    BATTERY_RESERVE = "battery_reserve"
    DESCENT_STALLED = "descent_stalled"
    COORDINATOR_LOST = "coordinator_lost"
    NOT_FOLLOWING = "not_following"
    HEIGHT_NOT_HELD = "height_not_held"
    SIGHTINGS_LOST = "sightings_lost"
    SIGHTINGS_REJECTED = "sightings_rejected"
    ODOMETRY_DIVERGED = "odometry_diverged"
    ARMING_PENDING = "arming_pending"
    ARMING_REFUSED = "arming_refused"
    ARMING_INTERRUPTED = "arming_interrupted"

    # Detected by the coordinator, in one drone.
    DRONE_SILENT = "drone_silent"
    OVERLOADED = "overloaded"
    UNRECOGNISED = "unrecognised"
    LEFT_FLIGHT = "left_flight"
    MODEL_MISMATCH = "model_mismatch"
    POSITION_RESET = "position_reset"
    POOR_FIX = "poor_fix"
    NO_LANDING_ROUTE = "no_landing_route"
    JOIN_FAILED = "join_failed"

    # Detected by the coordinator, in the mission.
    STEP_REFUSED = "step_refused"
    PLANNING_FAILED = "planning_failed"
    LANDING_UNPLANNED = "landing_unplanned"
    PLAN_LATE = "plan_late"
    MOVE_BLOCKED = "move_blocked"
    SLOT_BLOCKED = "slot_blocked"
    MOVE_INTERRUPTED = "move_interrupted"
    BODY_LOST = "body_lost"
    NO_SPARE = "no_spare"
    NOT_READY = "not_ready"
    ARMING_TIMEOUT = "arming_timeout"
    TAKEOFF_TIMEOUT = "takeoff_timeout"
    STOPPED_EARLY = "stopped_early"
    DRONE_LOST = "drone_lost"
    NO_SAFE_FORMATION = "no_safe_formation"
    PLAN_TIMEOUT = "plan_timeout"
    NEIGHBOURS_TIMEOUT = "neighbours_timeout"
    SLOT_UNREACHABLE = "slot_unreachable"
    OSCILLATION = "oscillation"
    LAW_FAILED = "law_failed"
    HOLD_TIMEOUT = "hold_timeout"
    SCRIPT_LOST = "script_lost"
    STATION_LOST = "station_lost"
    FRAME_DRIFT = "frame_drift"
    KILLED = "killed"
    NOT_SEEN_TO_DISARM = "not_seen_to_disarm"

    @property
    def spec(self) -> "FaultSpec":
        """Its row in the table."""
        return FAULT_TABLE[self]


@dataclass(frozen=True)
class FaultSpec:
    """One row of the table."""

    text: str  # the operator's message; `Alarm.of` fills in its {fields}
    cause: str  # when the fault is raised, for the docs
    drone: DroneResponse
    fleet: FleetResponse
    can_clear: bool  # whether the flight goes on as before if the cause goes away in time


@dataclass(frozen=True)
class Alarm:
    """One occurrence of a fault. Logic reads `fault`; `text` is only for people."""

    fault: Fault
    text: str

    @classmethod
    def of(cls, fault: Fault, **details: object) -> "Alarm":
        """Return an alarm with the table's message."""
        return cls(fault, fault.spec.text.format(**details))


_Drone = DroneResponse
_Fleet = FleetResponse

# fmt: off
FAULT_TABLE: dict[Fault, FaultSpec] = {
    Fault.POSE_LOST: FaultSpec(
        "it has no pose",
        "No pose with a new stamp",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_HIDDEN: FaultSpec(
        "its body is hidden from the cameras",
        "The driver sends no valid attitude",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_DUPLICATED: FaultSpec(
        "its name appears twice in the capture stream",
        "Two bodies have its name",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_LATE: FaultSpec(
        "its poses arrive late",
        "0.2 s more latency than on the ground",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_JUMP: FaultSpec(
        "its pose jumps, as if two bodies swapped",
        "Over 0.3 m, plus 0.1 s of travel, from the prediction",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.ATTITUDE_FLIP: FaultSpec(
        "its attitude flips; make its markers asymmetric",
        "Over 70° from the prediction",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_FROZEN: FaultSpec(
        "its pose is frozen, while PX4 says that it moves",
        "It stays put while PX4 moves 5 cm",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.POSE_DRIFT: FaultSpec(
        "its pose slides or is late: it does not move as PX4 says",
        "It drifts from PX4's velocity",
        _Drone.DEAD_RECKON, _Fleet.HOLD, can_clear=True,
    ),
    Fault.COMMAND_TIMEOUT: FaultSpec(
        "its formation node is silent",
        "No command for 0.24 s",
        _Drone.STOP, _Fleet.HOLD, can_clear=True,
    ),
    Fault.PX4_LINK_SILENT: FaultSpec(
        "its PX4 link is silent",
        "No estimate for 0.6 s, or no status for 3 s",
        _Drone.WAIT, _Fleet.HOLD, can_clear=True,
    ),
    Fault.PX4_LINK_LOST: FaultSpec(
        "its PX4 link was lost",
        "No estimate for 5 s",
        _Drone.RELEASE, _Fleet.DROP, can_clear=False,
    ),
    Fault.PILOT_TAKEOVER: FaultSpec(
        "its pilot took over",
        "Its pilot changes the mode",
        _Drone.RELEASE, _Fleet.DROP, can_clear=False,
    ),
    Fault.PX4_FAILSAFE: FaultSpec(
        "a PX4 failsafe took over",
        "A failsafe changes the mode, in the air",
        _Drone.WAIT, _Fleet.HOLD, can_clear=True,
    ),
    Fault.UNEXPECTED_DISARM: FaultSpec(
        "PX4 disarmed",
        "PX4 disarms before the landing, with no kill",
        _Drone.DISARM, _Fleet.DROP, can_clear=False,
    ),
    Fault.BATTERY_LOW: FaultSpec(
        "its battery is low",
        "`battery_land` or less for 3.5 s, or PX4's warning, which stays until it disarms",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.BATTERY_RESERVE: FaultSpec(
        "its battery has only enough left to fly home",
        "It would be low before it is back at its start",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.DESCENT_STALLED: FaultSpec(
        "its descent has stalled, so PX4's failsafe lands it where it is",
        "It does not sink for 5 s, or finds no spot for 60 s",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.COORDINATOR_LOST: FaultSpec(
        "it lost the coordinator",
        "No order for `coordinator_timeout`",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.NOT_FOLLOWING: FaultSpec(
        "it does not fly as it is told: its heading may be wrong, or it may be snagged",
        "Its horizontal motion fits [no vehicle](#response-check), or PX4's yaw is 35° off",
        _Drone.SINK, _Fleet.DROP, can_clear=False,
    ),
    Fault.HEIGHT_NOT_HELD: FaultSpec(
        "it does not hold its height: it may be short of thrust, or snagged",
        "Its vertical motion fits [no vehicle](#response-check)",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.SIGHTINGS_LOST: FaultSpec(
        "it sees no neighbour, and none sees it",
        "On [relative poses](relative.md), no sighting by it or of it is accepted for 5 s",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.SIGHTINGS_REJECTED: FaultSpec(
        "its sightings are wrong: its sensor may have moved, or may mistake the drones",
        "On relative poses, its sightings of most neighbours are gated out for 3 s",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.ODOMETRY_DIVERGED: FaultSpec(
        "its odometry has diverged",
        "On relative poses, sightings correct it by 6 standard deviations of `sim.odometry`",
        _Drone.DESCEND, _Fleet.DROP, can_clear=False,
    ),
    Fault.ARMING_PENDING: FaultSpec(
        "PX4 has not armed in Offboard",
        "Arming, with no reply yet",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.ARMING_REFUSED: FaultSpec(
        "PX4 refused {request} (result {result})",
        "PX4 refuses to arm, or Offboard",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.ARMING_INTERRUPTED: FaultSpec(
        "its mode was changed while arming",
        "It leaves Offboard before it arms",
        _Drone.RELEASE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.DRONE_SILENT: FaultSpec(
        "it is silent",
        "No state for 1 s, or no report for 1.5 s",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.OVERLOADED: FaultSpec(
        "it fell behind, because the machine is overloaded",
        "Any time-out, in overloaded SITL",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.UNRECOGNISED: FaultSpec(
        "{text}",
        "Another release's bridge reports a fault",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.LEFT_FLIGHT: FaultSpec(
        "it has stopped flying",
        "Its bridge is stopped or restarted",
        _Drone.NONE, _Fleet.DROP, can_clear=False,
    ),
    Fault.MODEL_MISMATCH: FaultSpec(
        "{drone}: {symptom}, and now flies with its gains divided by {divisor:.1f}. "
        "Measure it with --calibrate.",
        "It is slower than described, or oscillates",
        _Drone.REDUCE_GAINS, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.POSITION_RESET: FaultSpec(
        "{drone}: its position estimate was reset by {size:.1f} m. It may be at either place.",
        "PX4's estimate steps by over 0.3 m",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.POOR_FIX: FaultSpec(
        "its position may be {error:.1f} m off, which needs {lacking:.1f} m more spacing",
        "Its margin, on [GPS](landing.md#gps) or relative poses, does not fit the formation",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.NO_LANDING_ROUTE: FaultSpec(
        "no route to a free spot for {drones}. Each will look for one itself",
        "The landing's plan leaves a drone out",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.JOIN_FAILED: FaultSpec(
        "{drone} could not join: {problem}",
        "One that is sent up does not arm or climb, or a body may cross its climb for 20 s",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.STEP_REFUSED: FaultSpec(
        "skipped step {number}: {error}",
        "A step fails the checks in flight, or its planning raises",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.PLANNING_FAILED: FaultSpec(
        "planning failed: {cause}",
        "Planning the slots or the way to them raises or takes 60 s. It is tried again.",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.LANDING_UNPLANNED: FaultSpec(
        "each drone will look for a spot itself, since the landing has no plan: {cause}",
        "Planning a landing raises, or takes 60 s. Each drone lands on a free spot near it.",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.PLAN_LATE: FaultSpec(
        "holding: a drone is late with the new plan",
        "A move waits 2 s for a drone to get its plan",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.MOVE_BLOCKED: FaultSpec(
        "gave up the move: {drone} is blocked, or cannot keep up",
        "A move waits 8 s for a drone, and is given up",
        _Drone.NONE, _Fleet.HOLD, can_clear=False,
    ),
    Fault.SLOT_BLOCKED: FaultSpec(
        "no longer waiting: {drone} is blocked, or cannot keep up",
        "Forming waits 8 s, and is left to the law",
        _Drone.NONE, _Fleet.HOLD, can_clear=True,
    ),
    Fault.MOVE_INTERRUPTED: FaultSpec(
        "gave up the move, which could not be planned again: {cause}",
        "After a drone joins or leaves, or a restart, the rest of a move fails the checks",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.BODY_LOST: FaultSpec(
        "{body} is not seen. The fleet keeps clear of where it may be, and does not follow it",
        "[A body](lab.md#tracked-bodies) has no pose for 0.6 s",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
    Fault.NO_SPARE: FaultSpec(
        "no spare is ready to replace {drone}",
        "With `on_loss: replace`. The others then reform.",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=False,
    ),
    Fault.NOT_READY: FaultSpec(
        "not ready for take-off.\n{problems}",
        "Checks fail for `ready_timeout`",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.ARMING_TIMEOUT: FaultSpec(
        "{drone} did not arm: {problem}",
        "A drone is not armed after 6 s",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.TAKEOFF_TIMEOUT: FaultSpec(
        "{drone} did not climb",
        "A climb is 20 s overdue",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.STOPPED_EARLY: FaultSpec(
        "stopped before the formation began",
        "Told to land before it has formed at all",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.DRONE_LOST: FaultSpec(
        "{drone} was lost",
        "A drop leaves under three, or `on_loss: land`",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.NO_SAFE_FORMATION: FaultSpec(
        "no safe formation for {count} drones",
        "No shape for the rest passes the checks",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.PLAN_TIMEOUT: FaultSpec(
        "a drone did not take the plan",
        "A drone lacks the plan for 15 s",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.NEIGHBOURS_TIMEOUT: FaultSpec(
        "{drone} cannot hear its neighbours",
        "A healthy drone cannot form for 15 s",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.SLOT_UNREACHABLE: FaultSpec(
        "{drone} cannot reach its slot",
        "Forming waits 8 s, among obstacles",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.OSCILLATION: FaultSpec(
        "{drone} oscillates, however low its gains",
        "It still oscillates at its lowest gains",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.LAW_FAILED: FaultSpec(
        "{drone}: its law failed: {cause}",
        "[A law](own-law.md#when-it-goes-wrong) raises, is late, or returns no velocity",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.HOLD_TIMEOUT: FaultSpec(
        "nobody resumed the flight",
        "Paused for `sim.duration`, with no operator",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.SCRIPT_LOST: FaultSpec(
        "its script has stopped",
        "A script raises, or is silent for 2 s",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.STATION_LOST: FaultSpec(
        "the station was lost",
        "[A drone has led](election.md) for `coordinator_timeout`, unless it is to `continue`",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.FRAME_DRIFT: FaultSpec(
        "the frame may drift by {drift:.1f} m, which leaves {drone} no room {where}",
        "On relative poses, the drift's bound uses up the room at a slot, or at a start to land on",
        _Drone.NONE, _Fleet.LAND, can_clear=False,
    ),
    Fault.KILLED: FaultSpec(
        "the motors were killed",
        "`/formation/kill` is called",
        _Drone.NONE, _Fleet.KILL, can_clear=False,
    ),
    Fault.NOT_SEEN_TO_DISARM: FaultSpec(
        "not seen to disarm: {drones}",
        "A disarm is never confirmed",
        _Drone.NONE, _Fleet.CONTINUE, can_clear=True,
    ),
}
# fmt: on
