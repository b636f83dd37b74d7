"""Solve random models, and check every status, value and bound by independent means."""

import argparse
import sys
import warnings
from collections import Counter

from joblib import Parallel, delayed

from . import KINDS, Findings, draw, examine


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
    parser.add_argument(
        "--kind", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=f"of {', '.join(KINDS)} (all)"
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="J", help="how many processes (1)")
    parser.add_argument("--plain", action="store_true", help="without shifts and scales")
    parser.add_argument("--crosscheck", action="store_true", help="run dc.crosscheck too")
    parser.add_argument("--verbose", action="store_true", help="print each solve's steps")
    given = parser.parse_args(arguments)
    if (
        min(given.count, given.jobs) < 1
        or min(given.seed, given.first, *(given.model or [0])) < 0
        or not given.time_limit > 0
    ):
        parser.error("the count, jobs and time limit must be positive, and seeds and numbers not negative")

    numbers, outcomes = given.model or range(given.first, given.first + given.count), []
    results = Parallel(given.jobs, return_as="generator")(delayed(_run)(number, given) for number in numbers)
    for number, outcome in zip(numbers, results, strict=True):
        outcomes.append(outcome)
        remarks = [f"{kind}: {found}" for kind, found in outcome.faults.items()]
        remarks += [f"crosscheck: {outcome.crosscheck}"] * (outcome.crosscheck not in (None, "agree"))
        if remarks or not outcome.is_decided:
            print("; ".join([f"model {number} ({outcome.kind}): {outcome.status}", *remarks]), flush=True)
    print(f"\n{by_kind(outcomes)}\n\n{summary(outcomes)}")
    return int(any(outcome.faults or outcome.crosscheck == "disagree" for outcome in outcomes))


def _run(number: int, given: argparse.Namespace) -> Findings:
    with warnings.catch_warnings(action="ignore"):
        specimen = draw(given.seed, number, given.plain, given.kind)
    if given.model:
        print(f"\nmodel {number}: {specimen.text}")
    outcome = examine(specimen, given.time_limit, given.crosscheck, given.verbose)
    if given.model:
        print(outcome.report, flush=True)
    return outcome


def by_kind(outcomes: list[Findings]) -> str:
    lines = [f"{'kind':<18}{'models':>7}{'decided':>8}{'decoys':>7}{'seconds':>8}  faults"]
    for kind in KINDS:
        if own := [outcome for outcome in outcomes if outcome.kind == kind]:
            decided, decoys = sum(each.is_decided for each in own), sum(each.decoys for each in own)
            seconds, faults = (
                sum(each.seconds for each in own),
                Counter(f for each in own for f in each.faults),
            )
            lines.append(f"{kind:<18}{len(own):>7}{decided:>8}{decoys:>7}{seconds:>8.1f}  {_listed(faults)}")
    return "\n".join(lines)


def _listed(tally: Counter[str]) -> str:
    return ", ".join(f"{key} {count}" for key, count in tally.most_common()) or "none"


def summary(outcomes: list[Findings]) -> str:
    tallies = {
        "statuses": Counter(outcome.status for outcome in outcomes),
        "faults": Counter(kind for outcome in outcomes for kind in outcome.faults),
        "crosscheck": Counter(outcome.crosscheck for outcome in outcomes if outcome.crosscheck),
    }
    decided = sum(outcome.is_decided for outcome in outcomes) / len(outcomes)
    lines = [f"{len(outcomes)} models, of which {decided:.1%} end without a limit or an error"]
    lines += [f"{name}: {_listed(tally)}" for name, tally in tallies.items()]
    if checked := tallies["crosscheck"].total():
        verdicts = tallies["crosscheck"]["agree"] + tallies["crosscheck"]["disagree"]
        lines[-1] += f"; a verdict on {verdicts / checked:.1%}"
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
