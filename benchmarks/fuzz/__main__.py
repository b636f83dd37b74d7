"""Solve random models, and check every status, value and bound by independent means."""

import argparse
import sys
import warnings
from collections import Counter

from . import Outcome, draw, examine


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if any model shows a fault."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument("--count", type=int, default=200, metavar="N", help="how many models (200)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the whole series (0)")
    parser.add_argument("--first", type=int, default=0, metavar="K", help="the first model's number (0)")
    parser.add_argument(
        "--model", type=int, nargs="+", metavar="K", help="print and replay only these models"
    )
    parser.add_argument(
        "--time-limit", type=float, default=10.0, metavar="T", help="seconds for a solve (10)"
    )
    parser.add_argument("--plain", action="store_true", help="without shifts and scales")
    parser.add_argument("--crosscheck", action="store_true", help="run dc.crosscheck too")
    parser.add_argument("--verbose", action="store_true", help="print each solve's steps")
    given = parser.parse_args(arguments)
    if given.count < 1 or min(given.seed, given.first, *(given.model or [0])) < 0 or not given.time_limit > 0:
        parser.error("the count and the time limit must be positive, and seeds and numbers not negative")

    outcomes = []
    for number in given.model or range(given.first, given.first + given.count):
        with warnings.catch_warnings(action="ignore"):
            specimen = draw(given.seed, number, given.plain)
        if given.model:
            print(f"\nmodel {number}: {specimen.text}")
        outcome = examine(specimen, given.time_limit, given.crosscheck, given.verbose)
        outcomes.append(outcome)
        if given.model:
            print(outcome.result)
        remarks = [f"{kind}: {found}" for kind, found in outcome.faults.items()]
        remarks += [f"crosscheck: {outcome.crosscheck}"] * (outcome.crosscheck not in (None, "agree"))
        if remarks or not outcome.is_decided:
            print("; ".join([f"model {number}: {outcome.status}", *remarks]), flush=True)
    print(f"\n{summary(outcomes)}")
    return int(any(outcome.faults or outcome.crosscheck == "disagree" for outcome in outcomes))


def summary(outcomes: list[Outcome]) -> str:
    tallies = {
        "statuses": Counter(outcome.status for outcome in outcomes),
        "faults": Counter(kind for outcome in outcomes for kind in outcome.faults),
        "crosscheck": Counter(outcome.crosscheck for outcome in outcomes if outcome.crosscheck),
    }
    decided = sum(outcome.is_decided for outcome in outcomes) / len(outcomes)
    lines = [f"{len(outcomes)} models, of which {decided:.1%} end without a limit or an error"]
    for name, tally in tallies.items():
        lines.append(f"{name}: {', '.join(f'{key} {count}' for key, count in tally.most_common()) or 'none'}")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
