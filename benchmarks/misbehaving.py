"""Whole missions with a drone that misbehaves, with none, or with a radio gap on the way home.

Each failure is printed as a scenario file, which `symform sim` flies again.
"""

import argparse
import statistics
import sys

import common
from homeward_missions import fly_homeward, homeward_text
from misbehaving_missions import faulty_text, fly_faulty, fly_healthy, healthy_text

from symform_ros.flight._promises import Promise

# A mission's text, its flight, their number and their first seed. Tuning uses only lower seeds.
ROWS = {
    "faulty": (faulty_text, fly_faulty, 100, 6_000_000),
    "healthy": (healthy_text, fly_healthy, 100, 6_150_000),
    "homeward": (homeward_text, fly_homeward, 50, 6_200_000),
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("row", choices=ROWS)
    parser.add_argument("--count", type=int, help="missions to fly")
    parser.add_argument("--first-seed", type=int)
    options = parser.parse_args(arguments)
    text_of, fly, count, first_seed = ROWS[options.row]
    first_seed = first_seed if options.first_seed is None else options.first_seed
    seeds = range(first_seed, first_seed + (options.count or count))
    texts = [text_of(seed) for seed in seeds]
    results = []
    for seed, text, result in zip(seeds, texts, common.in_parallel(fly, texts), strict=True):
        results.append(result)
        if result.failures:
            print(f"# Seed {seed}: {'; '.join(result.failures)}\n{text}", flush=True)
        elif Promise.SEPARATION in result.broken:
            print(f"# Seed {seed} came within {result.closest:.2f} m", flush=True)
    columns = {
        "Missions": len(results),
        "Failed": sum(bool(result.failures) for result in results),
        "Closest, m": min(result.closest for result in results),
    }
    if named := [result for result in results if result.delay is not None]:
        columns |= {
            "Named": len(named),
            "Median s after straying": statistics.median(result.delay for result in named),
            "Latest, s": max(result.delay for result in named),
            "With a breach that had no escape": sum(result.unavoidable > 0 for result in results),
            "Median m flown once named": statistics.median(result.distance for result in named),
            "Farthest, m": max(result.distance for result in named),
        }
    broken = {promise.value: sum(promise in r.broken for r in results) for promise in Promise}
    for table in (columns, {"Promise": "Missions that broke it"} | broken):
        common.print_row(*table)
        common.print_row(*table.values())
    return int(any(result.failures for result in results))


if __name__ == "__main__":
    sys.exit(main())
