"""Solve seeded problems of every kind, and check the bounds against independent answers."""

import argparse
import itertools
import sys
import time
from collections import Counter

import jax
import numpy as np

from benchmarks.sweep.check import below_rounding, is_loose
from benchmarks.sweep.run import FAMILIES, Outcome, labels, run


def _marks(outcome: Outcome) -> dict[str, int]:
    claims, case = outcome.claims, outcome.case
    return {
        "problems": 1,
        "FAILED": bool(outcome.faults),
        claims.status.lower(): 1,
        "certified": claims.certified,
        "certified but not converged": claims.certified and claims.status != "CONVERGED",
        "at zero": claims.at_zero,
        "nonzero below float64 rounding": below_rounding(case),
        "of those taken for zero": below_rounding(case) and claims.at_zero,
        "with no sharp answer": is_loose(case, outcome.rtol),
    }


def _line(name: str, tally: Counter[str], steps: list[int]) -> str:
    counts = ", ".join(f"{count} {mark}" for mark, count in tally.items() if count)
    return f"{name}: {counts}; steps: median {np.median(steps):.0f}, most {max(steps)}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    known = sorted({*FAMILIES, *(name.split(".")[0] for name in FAMILIES)})
    parser.add_argument("--families", nargs="+", default=(), choices=known, metavar="NAME")
    parser.add_argument("--count", type=int, help="problems for each family and dtype")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", metavar="LABEL", help="run one problem, by its printed label")
    parser.epilog = f"Families: {', '.join(known)}."
    arguments = parser.parse_args()
    if arguments.case:
        print(outcome := run(arguments.case))
        return int(bool(outcome.faults))
    tallies: dict[str, tuple[Counter[str], list[int]]] = {}
    chosen, failures = labels(arguments.families, arguments.count, arguments.seed), 0
    for (name, dtype), group in itertools.groupby(chosen, lambda label: label.split("/")[:2]):
        began, kind = time.perf_counter(), name.split(".")[0]
        own = f"{name}/{dtype}"
        for outcome in map(run, group):
            for heading in own, f"{kind} in {dtype}", f"all in {dtype}":
                tally, steps = tallies.setdefault(heading, (Counter(), []))
                tally.update({mark: int(count) for mark, count in _marks(outcome).items()})
                steps.append(outcome.steps)
            if outcome.faults:
                failures += 1
                print(f"  FAILED {outcome}", flush=True)
        print(f"{_line(own, *tallies.pop(own))}; {time.perf_counter() - began:.0f} s", flush=True)
        jax.clear_caches()  # Each compiled program holds memory maps, of which a process has few.
    print("", *(_line(heading, *tallies[heading]) for heading in sorted(tallies)), sep="\n")
    print(f"\n{failures} of {len(chosen)} failed. To run one again: --case LABEL")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
