"""Lays out what the command and the benchmarks print."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Rows as columns of text; the first `left` of them are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def duration(seconds: float) -> str:
    """A time as text, in seconds from one second up and in milliseconds below that."""
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float, target: float = 1.0) -> str:
    """To a tenth of a percent, but a share that misses the target never reads as meeting it."""
    rounded = round(100 * share, 1)
    return f"{rounded - 0.1 * (share < target <= rounded / 100 + 1e-12):.1f}%"


def progress_bar(*items: Any, show: bool, **options: Any) -> Any:
    """A `tqdm` progress bar. When it goes to a log file, it updates only every ten seconds."""
    from tqdm import tqdm

    if not sys.stderr.isatty():
        options |= {"mininterval": 10, "delay": 0 if options.get("leave", True) else 10}
    return tqdm(*items, disable=not show, **options)


@contextlib.contextmanager
def ticking(label: str, limit: float | None, show: bool) -> Iterator[Any]:
    """A bar of the seconds that have passed, for work that reports nothing until it ends."""
    stop, started = threading.Event(), time.monotonic()
    style = "{desc} |{bar}| {n:.0f} of at most {total:g} s" if limit else "{desc}: {n:.0f} s"
    bar = progress_bar(desc=label, total=limit, bar_format=style, leave=False, show=show, delay=0.9)

    def tick() -> None:
        while not stop.wait(1):
            seconds = time.monotonic() - started
            bar.update(min(seconds, limit or seconds) - bar.n)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield bar
    finally:
        stop.set()
        thread.join()
        bar.close()
