"""Flights home with one gap in the radio, at a random moment."""

import random

from misbehaving_missions import result_of
from random_missions import HORIZONTAL, STACKED, as_text, drones_on_pads

from symform_ros.flight._promises import Promise
from symform_ros.planning.design import Design
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight


def homeward_text(seed):
    """Return a scenario file that flies 8 to 16 m out. The gap is of one radio, or of all."""
    rng = random.Random(seed)
    shape, count = rng.choice([*HORIZONTAL.items(), *STACKED.items()])
    height = 3.5 if shape in STACKED else rng.choice([1.5, 2.5])
    gap = {
        "kind": "network_outage",
        "phase": "landing",
        "at": round(rng.uniform(0, 12), 2),
        "duration": round(rng.uniform(0.5, 3), 2),
    }
    if rng.random() < 0.5:
        gap["drone"] = f"px4_{rng.randint(1, count)}"
    scenario = {
        "formation": {"shape": shape, "center": [0, 0, height]},
        "avoidance": {"fence_min": [-8, -8, 0.3], "fence_max": [24, 8, 7]},
        "poses": {"source": rng.choice(["vicon_receiver", "px4"])},
        "safety": {"land_at": "start"},
        "drones": drones_on_pads(rng, count),
        "steps": [{"at": 4, "center": [round(rng.uniform(8, 16), 1), 0, height]}],
        "sim": {
            "duration": 16,
            "seed": seed,
            "nodes": ("ground", "onboard")[seed % 2],
            "network": rng.choice(["good", "busy"]),
            "faults": [gap],
        },
    }
    return as_text(scenario)


def fly_homeward(text):
    """It fails if a drone that was not lost lands off its start, or if the verdict is false."""
    flight = SimulatedFlight(Design.of(parse_scenario(text)))
    flight.run()
    result = result_of(flight, [])
    if Promise.SPOT in result.broken:
        result.failures.append(f"off its start: {result.broken[Promise.SPOT]}")
    return result
