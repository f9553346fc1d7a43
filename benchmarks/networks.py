"""Whole missions over a lab's Wi-Fi, with the nodes onboard and on the ground, on true positions.

Each failure is printed as a scenario file, which `symform sim` flies again.
"""

import argparse
import math
import statistics
import sys
from dataclasses import dataclass

import common
import network_missions as missions
from network_missions import FLAWS, HOLD, SOFTENED
from random_missions import FIRST_FRESH_SEED, as_text


@dataclass(frozen=True)
class Row:
    title: str
    count: int
    allowed: tuple = ()  # the flaws that are no failure here
    timed: bool = False  # whether each mission's length is held against a perfect network's


ROWS = {
    "good-busy": Row("`good` and `busy`", 100),
    "stalling": Row("`stalling`", 50, timed=True),
    "outage": Row("The access point is out for 0.5 to 2.5 s", 50, allowed=(HOLD, SOFTENED)),
    "clock": Row("A clock steps by up to 5 s", 20, allowed=(HOLD, SOFTENED)),
    "noisy": Row("10 cm of noise at 10 Hz", 50, allowed=(HOLD,)),
    "false-pose": Row("A pose freezes or slides, on `busy`", 50),
}


def fly(job):
    name, seed = job
    scenario = missions.scenario_of(name, seed)
    return scenario, missions.fly(scenario, ROWS[name].timed)


def notice(seed):
    scenario = missions.scenario_of("false-pose", seed)
    perfect = missions.on_a_perfect_network(scenario)
    return scenario, missions.time_to_notice(scenario), missions.time_to_notice(perfect)


def has_failed(name, result):
    return any(flaw not in ROWS[name].allowed for flaw in result.flaws)


def print_failure(name, scenario, cause):
    print(f"# {name}, seed {scenario['sim']['seed']}: {cause}")
    print(as_text(scenario), flush=True)


def fly_row(name, seeds):
    """Fly a row's missions, print those that fail, and return the results by topology."""
    results = {"ground": [], "onboard": []}
    for scenario, result in common.in_parallel(fly, [(name, seed) for seed in seeds]):
        results[scenario["sim"]["nodes"]].append(result)
        if has_failed(name, result):
            causes = (f"{flaw}: {' '.join(sign.split())}" for flaw, sign in result.flaws.items())
            print_failure(name, scenario, "; ".join(causes))
    return {(name, nodes): group for nodes, group in results.items() if group}


def print_missions(groups):
    flaws = [flaw.capitalize() for flaw in FLAWS]
    common.print_row("Condition", "Nodes", "Flights", "Failed", *flaws, "Closest, m", "Longest")
    for (name, nodes), group in groups.items():
        row = ROWS[name]
        failed = sum(has_failed(name, result) for result in group)
        counts = [sum(flaw in result.flaws for result in group) for flaw in FLAWS]
        closest = min(result.closest for result in group)
        longest = f"{max(result.slowdown for result in group) - 1:+.0%}" if row.timed else ""
        common.print_row(row.title, nodes, len(group), failed, *counts, closest, longest)
    print()


def print_pose_checks(groups):
    """Every pose in these missions is true, so every alarm is false."""
    checks = {}
    for (name, _), group in groups.items():
        checks.setdefault(ROWS[name].title, []).extend(result.pose_checks for result in group)
    checks["All"] = [each for group in checks.values() for each in group]
    common.print_row("Condition", "Drone-hours in the air", "Poses", "Suspect", "False alarms")
    for title, group in checks.items():
        hours = sum(each.seconds for each in group) / 3600
        poses = sum(each.poses for each in group)
        suspect = sum(each.suspect for each in group) / max(poses, 1)
        common.print_row(title, hours, poses, f"{suspect:.3%}", sum(each.alarms for each in group))
    print()


def fly_false_poses(seeds):
    """Print how soon each false pose is noticed, and say whether any never is."""
    results = list(common.in_parallel(notice, seeds))
    missed = [scenario for scenario, busy, _ in results if busy == math.inf]
    for scenario in missed:
        print_failure("false-pose", scenario, "never noticed")
    common.print_row("Seed", "Fault", "Size", "Nodes", "Noticed on `busy`, s", "On `perfect`, s")
    for seed, (scenario, busy, perfect) in zip(seeds, results, strict=True):
        (fault,) = scenario["sim"]["faults"]
        nodes = scenario["sim"]["nodes"]
        common.print_row(seed, fault["kind"], float(fault["size"]), nodes, busy, perfect)
    _, on_busy, on_perfect = zip(*results, strict=True)
    for label, summary in (("Median", statistics.median), ("Longest", max)):
        common.print_row(label, "", "", "", summary(on_busy), summary(on_perfect))
    return bool(missed)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; default: all")
    add("--count", type=int, metavar="N", help="missions in each row; default: the row's own")
    add("--first-seed", type=int, default=FIRST_FRESH_SEED, metavar="S", help="to tune, use 0")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}. The rows are {', '.join(ROWS)}.")
    if options.first_seed < 0 or (options.count is not None and options.count < 1):
        parser.error("--count must be at least 1, and --first-seed at least 0.")
    return options


def main():
    options = parse_arguments()
    first = options.first_seed
    seeds = {
        name: range(first, first + (options.count or ROWS[name].count))
        for name in options.rows or ROWS
    }
    false_pose_seeds = seeds.pop("false-pose", None)
    groups = {}
    for name, row_seeds in seeds.items():
        groups |= fly_row(name, row_seeds)
    if groups:
        print_missions(groups)
        print_pose_checks(groups)
    missed = fly_false_poses(false_pose_seeds) if false_pose_seeds else False
    failed = any(has_failed(name, each) for (name, _), group in groups.items() for each in group)
    return int(failed or missed)


if __name__ == "__main__":
    sys.exit(main())
