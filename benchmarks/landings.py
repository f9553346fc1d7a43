"""Whole missions that `check` passes: in cages with no fault, or on GPS with one.

Each failure is printed as a scenario file, which `symform sim` flies again.
"""

import argparse
import itertools
import re
import statistics
import sys
from collections import Counter

import common
from landing_missions import cage_text, fly, gps_text, refusal

from symform_ros.flight._promises import Promise

# The missions, their number and their first seed. Tests and tuning use only lower seeds.
ROWS = {"cages": (cage_text, 300, 4_100_000), "gps": (gps_text, 100, 4_300_000)}
_BATCH = 20  # seeds that are checked at a time


def checked(job):
    row, seed = job
    text = ROWS[row][0](seed)
    return seed, text, refusal(text)


def draw(row, count, first_seed):
    """Return `count` missions that `check` passes, and those that it refused on the way."""
    passed = []
    refused = []
    for first in itertools.count(first_seed, _BATCH):
        jobs = [(row, seed) for seed in range(first, first + _BATCH)]
        for seed, text, objection in common.in_parallel(checked, jobs):
            if objection:
                refused.append((seed, text, objection))
            elif objection is not None:
                passed.append((seed, text))
            if len(passed) == count:
                return passed, refused


def kind_of(objection):
    """Return an objection's first words, without its numbers."""
    words = re.split(r"[:,]|\. ", re.sub(r"^step \d+: ", "", objection))[0]
    return re.sub(r"(px4_)?-?\d[\d.]*", "N", words)


def print_refusals(refused, sample):
    """Count the refusals by kind, and fly the first few of each kind regardless."""
    common.print_row("Refused", "Missions", "Flown regardless", "Failed", "Only did not form")
    for kind, count in Counter(kind_of(objection) for *_, objection in refused).most_common():
        texts = [text for _, text, objection in refused if kind_of(objection) == kind][:sample]
        results = list(common.in_parallel(fly, texts))
        others = [set(result.failures) - {Promise.SHAPE.value} for result in results]
        failed = sum(map(bool, others))
        unformed = sum(not (other or r.formed) for other, r in zip(others, results, strict=True))
        common.print_row(kind, count, len(texts), failed, unformed)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("row", choices=ROWS)
    parser.add_argument("--count", type=int, help="missions to fly")
    parser.add_argument("--first-seed", type=int)
    parser.add_argument("--sample", type=int, default=3, help="refused ones to fly, of each kind")
    options = parser.parse_args(arguments)
    _, count, first_seed = ROWS[options.row]
    first_seed = first_seed if options.first_seed is None else options.first_seed
    passed, refused = draw(options.row, options.count or count, first_seed)
    results = []
    for (seed, text), result in zip(
        passed, common.in_parallel(fly, [text for _, text in passed]), strict=True
    ):
        results.append(result)
        if result.failures:
            landed = f"It was landed as by --set sim.duration={result.duration:.1f}"
            print(f"# Seed {seed}: {'; '.join(result.failures)}. {landed}\n{text}", flush=True)
    times = [result.landing_time for result in results]
    columns = {
        "Missions": len(results),
        "Failed": sum(bool(result.failures) for result in results),
        "Too close, by a height error that was not reported": sum(r.unknowable for r in results),
        "Formed": sum(result.formed for result in results),
        "Closest, m": min(result.closest for result in results),
        "With a drone off its route": sum(result.diverted for result in results),
        "With a drone lost": sum(result.lost > 0 for result in results),
        "With an event": sum(result.announced for result in results),
        "Median landing, s": statistics.median(times),
        "Longest, s": max(times),
    }
    columns["Median formation flight, s"] = statistics.median(r.duration for r in results)
    columns["Longest formation flight, s"] = max(result.duration for result in results)
    broken = {promise.value: sum(promise in r.broken for r in results) for promise in Promise}
    for table in (columns, {"Promise": "Missions that broke it"} | broken):
        common.print_row(*table)
        common.print_row(*table.values())
    print_refusals(refused, options.sample)
    return int(any(result.failures for result in results))


if __name__ == "__main__":
    sys.exit(main())
