"""The parameters that a simulated PX4 is given."""

from symform_ros.scenario.model import Drone, Scenario
from symform_ros.scenario.vehicles import VehicleSpec

# What docs/first-flight.md asks of a lab that flies under motion capture.
CAPTURE = {
    "EKF2_EV_CTRL": 11,  # fuse horizontal position, height and yaw
    "EKF2_HGT_REF": 3,
    "EKF2_GPS_CTRL": 0,
    "EKF2_MAG_TYPE": 5,
    "SYS_HAS_MAG": 0,
    "SYS_HAS_GPS": 0,
}
_ALWAYS = {
    "NAV_DLL_ACT": 0,  # the x500 airframe would demand a ground station
    "COM_OBL_RC_ACT": 4,  # land if the setpoints stop
    "COM_OF_LOSS_T": 1,  # PX4's script scales it by the pace, but the nodes keep simulated time
    "UXRCE_DDS_SYNCT": 0,  # stamps in simulated time, from 1.15
    "UXRCE_DDS_PTCFG": 1,  # discover on localhost only, from 1.15
    "SIM_BAT_MIN_PCT": 80,
    "SDLOG_PROFILE": 1,  # a real vehicle's log; SITL's own adds every raw sample
}
_CAPTURE_NOISE = 0.01  # m, for PX4's 0.1: the estimate then recovers sooner from a poor IMU
# A PX4 that waits for a core misses some of Gazebo's IMU samples. Over a gap of more than two
# filter periods the estimator takes too little gravity, and believes that the drone has leapt.
_GAZEBO_CAPTURE = {"EKF2_EVP_NOISE": _CAPTURE_NOISE, "EKF2_PREDICT_US": 20_000}
# SIH's IMU is far noisier than the estimator assumes, and that noise is not a parameter.
_SIH_CAPTURE = {
    "EKF2_EVP_NOISE": _CAPTURE_NOISE,
    "EKF2_EVA_NOISE": 0.05,
    "EKF2_ACC_NOISE": 1.0,
    "EKF2_GYR_NOISE": 0.05,
    # The estimate runs on the IMU alone for the longest delay of any sensor, so keep that short.
    "EKF2_ASP_DELAY": 0,
    "EKF2_TAU_VEL": 0.1,
    "EKF2_TAU_POS": 0.1,
}
_TRANSPORT = 0.02  # s from the cameras, through the bridge and the agent, to PX4
_LONGEST_DELAY = 0.2  # s that the estimator's buffers span


def tuning_parameters(scenario: Scenario, drone: Drone) -> dict[str, float]:
    """Return the PX4 parameters that the scenario gives for what truly flies."""
    description = scenario.true_description(drone)
    return description.px4_parameters if isinstance(description, VehicleSpec) else {}


def sitl_parameters(scenario: Scenario, backend: str) -> dict[str, float]:
    """Return the parameters, in the order in which to set them."""
    parameters: dict[str, float] = dict(_ALWAYS)
    if scenario.uses_capture:
        parameters |= CAPTURE
        parameters["EKF2_EV_DELAY"] = 1000 * min(scenario.poses.delay + _TRANSPORT, _LONGEST_DELAY)
        if backend == "sih":
            parameters |= _SIH_CAPTURE
            parameters["EKF2_DELAY_MAX"] = parameters["EKF2_EV_DELAY"] + 1000 * _TRANSPORT
        else:
            parameters |= _GAZEBO_CAPTURE
    return parameters
