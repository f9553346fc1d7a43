"""Missions of 3 to 10 drones with an elected coordinator, on `busy` and `stalling`.

Each loses its station, and then up to two leaders, or has a partition. With --no-faults none does.
Each failure is printed as a scenario file, which `symform sim` flies again.
"""

import argparse
import math
import statistics
import sys
from collections import defaultdict

import common
from election_missions import fly, scenario_of
from random_missions import as_text

FIRST_FRESH_SEED = 3_000_000  # tests and tuning use only lower ones


def fly_seed(job):
    scenario, loss = scenario_of(*job)
    return scenario, fly(scenario, loss)


def print_missions(results):
    groups = defaultdict(list)
    for result in results:
        groups[result.loss].append(result)
    titles = "Lost", "Missions", "Failed", "Had to finish", "Excused breaches", "Closest, m"
    common.print_row(*titles)
    for loss, group in (*sorted(groups.items()), ("All", results)):
        failed = sum(bool(each.failures) for each in group)
        must_finish = sum(each.must_finish for each in group)
        excused = sum(bool(each.excused) for each in group)
        closest = min(each.closest for each in group)
        common.print_row(loss, len(group), failed, must_finish, excused, closest)


def print_elections(results):
    titles = "Median, s", "Longest, s", "Over 2 s", "In shape", "Median distortion, m", "Largest, m"
    common.print_row("Network", "Elections", *titles)
    for network in ("busy", "stalling"):
        found = [e for result in results if result.network == network for e in result.elections]
        seconds = [each.seconds for each in found] or [math.nan]
        errors = [each.distortion for each in found if not math.isnan(each.distortion)]
        common.print_row(
            network,
            len(found),
            statistics.median(seconds),
            max(seconds),
            sum(each > 2 for each in seconds),
            len(errors),
            statistics.median(errors or [math.nan]),
            max(errors, default=math.nan),
        )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="?", type=int, default=200)
    parser.add_argument("first_seed", nargs="?", type=int, default=FIRST_FRESH_SEED)
    parser.add_argument("--no-faults", action="store_true")
    options = parser.parse_args(arguments)
    if options.missions < 1 or options.first_seed < 0:
        parser.error("missions must be at least 1, and first_seed at least 0.")
    seeds = range(options.first_seed, options.first_seed + options.missions)
    results = []
    for scenario, result in common.in_parallel(
        fly_seed, [(s, not options.no_faults) for s in seeds]
    ):
        results.append(result)
        if result.failures:
            print(f"# Seed {scenario['sim']['seed']}, {result.loss}: {'; '.join(result.failures)}")
            print(as_text(scenario), flush=True)
    print_missions(results)
    if not options.no_faults:
        print_elections(results)
    return int(any(result.failures for result in results))


if __name__ == "__main__":
    sys.exit(main())
