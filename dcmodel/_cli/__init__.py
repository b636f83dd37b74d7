"""The `dcmodel` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import build_parser
from .console import tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for an error, 2 for bad usage or 130 after Ctrl-C."""
    try:
        arguments = build_parser().parse_args(argv)
        from .commands import complete, predict  # slow to import, and --help does without

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            (complete if arguments.command == "complete" else predict)(arguments)
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough; silence the flush at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        tell(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except MemoryError:
        tell("error: out of memory; a lower --max-rank needs less")
        return 1
    except (ValueError, RuntimeError) as error:
        tell(f"error: {error}")
        return 1
    return 0
