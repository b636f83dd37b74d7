"""Messages and progress."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO


def show(text: str, stream: TextIO) -> None:
    """Print one line, whatever characters a file has put into it and whatever the stream can encode."""
    line = "".join(character if character.isprintable() else " " for character in text)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def tell(message: str) -> None:
    show(f"dcmodel: {message}", sys.stderr)


@contextmanager
def status_line(first: str) -> Iterator[Callable[[str], None] | None]:
    """Yield a function that rewrites one line of the terminal, or None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    start = time.monotonic()

    def rewrite(line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{line[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)

    def update(message: str) -> None:
        rewrite(f"{time.monotonic() - start:4.0f} s  {message}")

    try:
        update(first)
        yield update
    finally:
        rewrite("")
