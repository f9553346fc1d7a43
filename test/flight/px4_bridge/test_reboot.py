"""A PX4 that is rebooted between two flights, while its bridge stays up."""

import pytest
from helpers import VICON, scenario_of

from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.geodesy import geodetic

HOME = (47.0, 8.0)  # where the world's origin is
DRONES = "drones=[{name: a, start: [-6, 0, 0]}, {name: b, start: [0, 0, 0]}, {name: c, start: [6, 0, 0]}]"  # noqa: E501
GPS = ("poses.source=gps", "poses.origin=[47, 8]")
SHARED = ("poses.source=px4_shared",)


class Rig:
    """The first drone's bridge, and a PX4 whose stamps are synchronised and so never go back."""

    def __init__(self, overrides=(), has_gps=True, origin=(-6, 0)):
        self.scenario = scenario_of("triangle", DRONES, *overrides)
        self.bridge = Bridge(self.scenario, 0)
        self.has_gps = has_gps
        self.origin = origin  # east, north
        self.now = 100.0
        self.clock_step = 0.0
        self.north = 0.0
        self.drift = 0.0  # of PX4's height
        self.status = px4.VehicleStatus(px4.DISARMED, 14, 14, False, 1, True, 0, 20_000_000)

    def run(self, seconds, speed=0.0):
        """As from PX4, the status comes at 2 Hz, and so after the first estimates."""
        for tick in range(1, 50 * seconds + 1):
            self.now += 0.02
            self.north += 0.02 * speed
            estimate = px4.VehicleLocalPosition(
                round((self.now + self.clock_step) * 1e6),
                self.north - self.origin[1], -6 - self.origin[0], -self.drift, speed, 0.0, 0.0,
                frames.swap_yaw_heading(0.0), True, True, 2, 1, self.has_gps,
                *geodetic(HOME, *self.origin),
            )  # fmt: skip
            self.bridge.on_px4(px4.VehicleLocalPosition, estimate, self.now)
            if tick % 25 == 0:
                self.bridge.on_px4(px4.VehicleStatus, self.status, self.now)
            if self.scenario.uses_capture:
                pose = Pose(self.now, (-6.0, self.north, 0.0), frames.level_attitude(0.0))
                self.bridge.pose_monitor.on_capture([pose], self.now)
            self.bridge.step(self.now)
        return self.bridge.state(self.now)

    def fly(self, north):
        self.run(2)
        self.status = px4.VehicleStatus(px4.ARMED, 14, 14, False, 1, True, 0, 20_000_000)
        self.run(1)
        self.run(4, north / 4)
        self.status = px4.VehicleStatus(px4.DISARMED, 14, 14, False, 1, True, 6, 20_000_000)
        assert self.run(2).position == pytest.approx((-6, north, 0), abs=0.05)
        return self

    def reboot(self, north, origin=None, drift=0.0):
        self.now += 30
        self.north = north
        self.origin = origin or (-6, north)
        self.drift = drift
        self.status = px4.VehicleStatus(px4.DISARMED, 14, 14, False, 1, True, 0, 900_000)
        return self.run(5)


@pytest.mark.parametrize(
    ("overrides", "has_gps", "landed", "rebooted", "origin"),
    [
        ((), True, 0, 0, None),
        ((), False, 0, 0, None),
        ((), True, 8, 0, None),  # carried back to its start
        ((), True, 8, 8, None),
        ((), True, 0.4, 0.4, None),  # near enough to its start to pass for being on it
        (GPS, True, 8, 8, None),
        (GPS, True, 8, 3, None),
        (SHARED, True, 8, 3, (0, 0)),
        (SHARED, False, 8, 8, (0, 0)),
        (SHARED, False, 8, 0, (0, 0)),
        ((VICON,), False, 8, 0, (0, 0)),
    ],
)
def test_a_rebooted_drone_is_aligned_again(overrides, has_gps, landed, rebooted, origin):
    rig = Rig(overrides, has_gps, origin or (-6, 0)).fly(landed)
    state = rig.reboot(rebooted, origin, drift=0.0 if origin else 1.5)
    assert state.position == pytest.approx((-6, rebooted, 0), abs=0.05)
    assert state.problems == ()


@pytest.mark.parametrize(
    ("overrides", "has_gps", "landed", "rebooted"),
    [
        ((), True, 8, 4),
        ((), True, 0, 8),  # carried to a bench
        ((), False, 8, 8),
        (SHARED, True, 8, 8),  # it has lost the shared origin
        (SHARED, False, 8, 8),
        ((VICON,), False, 8, 8),
    ],
)
def test_a_rebooted_drone_that_cannot_be_aligned_is_refused(overrides, has_gps, landed, rebooted):
    rig = Rig(overrides, has_gps, (0, 0) if overrides else (-6, 0)).fly(landed)
    for _ in range(2):
        state = rig.reboot(rebooted)
        assert "PX4 has rebooted" in state.problems[0]
        assert state.position == pytest.approx((-6, rebooted, 0), abs=0.05)
        rig.status = px4.VehicleStatus(px4.DISARMED, 14, 14, False, 1, True, 0, 9_000_000)
        rig.run(1)


def test_a_refused_drone_passes_once_it_is_rebooted_on_its_start():
    rig = Rig().fly(8)
    assert rig.reboot(4).problems
    rig.status = px4.VehicleStatus(px4.DISARMED, 14, 14, False, 1, True, 0, 9_000_000)
    rig.run(1)
    assert rig.reboot(0).problems == ()


@pytest.mark.parametrize(("gap", "clock_step"), [(30, 0), (0, -90), (30, -90), (0, 500)])
def test_a_gap_or_a_clock_step_is_no_reboot(gap, clock_step):
    rig = Rig().fly(8)
    rig.now += gap
    rig.clock_step = clock_step
    state = rig.run(4)
    assert (state.problems, state.position) == ((), pytest.approx((-6, 8, 0), abs=0.05))
