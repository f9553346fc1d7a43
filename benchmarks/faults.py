"""Whole missions with one or two random faults, in every phase, judged on the truth.

python benchmarks/faults.py [MISSIONS=5000] [FIRST_SEED=0]

Each failure is printed as a scenario file, which `symform sim` flies again.
"""

import sys
from collections import defaultdict

import common
from fault_missions import fly, scenario_text


def main(missions=5000, first=0):
    results = []
    for result in common.in_parallel(fly, range(int(first), int(first) + int(missions))):
        results.append(result)
        if result.failures:
            print(f"# Seed {result.seed}: {'; '.join(result.failures)}")
            print(scenario_text(result.seed), flush=True)
        if len(results) % 250 == 0:
            print(f"{len(results)} flown", file=sys.stderr)
    groups = defaultdict(list)
    for result in results:
        excused = f"Too close: one {result.excuse}" if result.excuse else "Clear"
        for name in sorted(set(result.failures)) or [excused]:
            groups[name].append(result)
    common.print_row("Outcome", "Missions", "Of those, stacked shapes", "Closest, m")
    for name, group in sorted(groups.items()):
        closest = float(min(result.closest for result in group))
        common.print_row(name, len(group), sum(result.stacked for result in group), closest)
    return int(any(result.failures for result in results))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
