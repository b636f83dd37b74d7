"""The command line: run the chosen modules of `benchmarks.suite` and print their reports as Markdown."""

import argparse
import sys
import traceback
from pathlib import Path
from time import perf_counter

from benchmarks.report import hardware
from benchmarks.suite import Settings, discover


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if a benchmark raised an error; the others still run."""
    suite = discover()
    titles = {name: module.__doc__.splitlines()[0] for name, module in suite.items()}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Benchmark dcmodel beside its peers.",
        epilog="benchmarks:\n" + "\n".join(f"  {name:18}{title}" for name, title in titles.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="the benchmarks to run (default: all)")
    parser.add_argument("--repeats", type=_positive, default=3, metavar="N", help="runs behind a median (3)")
    parser.add_argument(
        "--jobs", type=_positive, default=1, metavar="J", help="processes for table1, table2 (1)"
    )
    parser.add_argument("--nist", type=_folder, metavar="DIR", help="NIST's nonlinear regression .dat files")
    parser.add_argument("--movielens", type=_folder, metavar="DIR", help="MovieLens-100K's u1.base, u1.test")
    parser.add_argument("--tables", type=_folder, metavar="DIR", help="real tables, such as ml1m.npz")
    parser.add_argument("--library", type=_folder, metavar="DIR", help="models.json.gz and PGLib's networks")
    given = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in given.names if name not in suite]:
        parser.error(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(suite)}")

    settings = Settings(given.repeats, given.nist, given.movielens, given.tables, given.jobs, given.library)
    failed = False
    _show(f"# Benchmarks\n\n{hardware()} Repeated timings are medians of {settings.repeats}.")
    for name in given.names or suite:
        _show(f"## {name}\n\n{suite[name].__doc__.strip()}")
        began = perf_counter()
        try:
            for block in suite[name].run(settings):
                _show(block)
        except Exception as error:
            traceback.print_exc()
            _show(f"Failed: {error!r}")
            failed = True
        print(f"[{name}: {perf_counter() - began:.0f} s]", file=sys.stderr)
    return int(failed)


def _show(block: str) -> None:
    print(block, end="\n\n", flush=True)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a positive integer")
    return int(text)


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)


if __name__ == "__main__":
    sys.exit(main())
