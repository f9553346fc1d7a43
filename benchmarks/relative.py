"""Missions on relative poses that travel 40 m and morph once, judged on the true positions.

    ./run python benchmarks/relative.py [CAMPAIGN ...] [--count N] [--first SEED]

A campaign with no sensor in its name takes the two in turn. All take 50 minutes on two cores.
"""

import argparse
import sys
from collections import Counter

import common
import numpy as np
import relative_missions as missions
from random_missions import FIRST_FRESH_SEED

SENSORS = ("infrared_uwb", "camera")
COUNTS = {
    "infrared_uwb": 100,
    "camera": 100,
    "faults": 100,
    "half view": 30,
    "no station": 20,
    "odometry alone": 40,
    "capture": 40,
}
COLUMNS = (
    "Campaign", "Missions", "Failed", "Closest, m", "Final error, %: median", "90th percentile",
    "Error throughout, %", "Time to form, s", "Within 3 sigma, %", "The worst mission's",
    "Drift, m: median", "Most", "Within its bound, %", "Warnings",
)  # fmt: skip


def fly(job):
    campaign, seed = job
    if campaign in SENSORS:
        return missions.fly(missions.scenario_of(seed, campaign))
    return missions.fly(missions.scenario_of(seed, SENSORS[seed // 2 % 2], campaign))


def print_campaign(name, results):
    def column(field):
        return np.array([getattr(result, field) for result in results], dtype=float)

    within, estimates = column("estimates").T
    is_relative = estimates.any()
    common.print_row(
        name,
        len(results),
        sum(bool(result.failures) for result in results),
        column("closest").min(),
        *np.nanpercentile(100 * column("final_error"), [50, 90]),
        np.nanmedian(100 * column("usual_error")),
        np.median(column("time_to_form")),
        f"{100 * within.sum() / estimates.sum():.2f}" if is_relative else "",
        f"{100 * (within / estimates).min():.2f}" if is_relative else "",
        *(np.percentile(column("frame_drift"), [50, 100]) if is_relative else ("", "")),
        100 * column("in_bound").mean() if is_relative else "",
        int(column("warnings").sum()),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", nargs="*", default=list(COUNTS))
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=FIRST_FRESH_SEED)
    options = parser.parse_args()
    common.print_row(*COLUMNS)
    times = {}
    has_failed = False
    for name in options.campaigns:
        seeds = range(options.first, options.first + (options.count or COUNTS[name]))
        results = list(common.in_parallel(fly, [(name, seed) for seed in seeds]))
        print_campaign(name, results)
        times[name] = np.array([result.time_to_form for result in results])
        if lost := Counter(cause for result in results for cause in result.lost.values()):
            print(f"  Drones lost: {dict(lost)}")
        for seed, result in zip(seeds, results, strict=True):
            if name != "odometry alone" and (result.failures or result.excused):
                print(f"  Seed {seed}: {result.failures}, excused {result.excused}", flush=True)
                has_failed |= bool(result.failures)
    for name in times.keys() & SENSORS if "capture" in times else ():
        ratios = times[name][: len(times["capture"])] / times["capture"]
        print(f"{name}: {np.median(ratios):.2f} times as long to form as on a capture; "
              f"over twice in {(ratios > 2).sum()}, at most {ratios.max():.2f}")  # fmt: skip
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
