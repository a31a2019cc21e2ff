"""Warnings and progress. Both go to standard error, which leaves standard output to results."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_ITEMS_BETWEEN_UPDATES = 128
# A container's terminal may give its size as zero, which hides the bar.
_SIZE: Any = {"ncols": 60, "nrows": 2}
_bars: list[Any] = []


def say(text: str) -> None:
    for bar in _bars:
        bar.clear()
    print("fbf:", text, file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. Only a terminal sees the bar, and only after 0.5 s."""
    if not sys.stderr.isatty() or importlib.util.find_spec("tqdm") is None:
        yield lambda _: None
        return
    from tqdm import tqdm

    style = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=label, bar_format=style, delay=0.5, leave=False, miniters=0, **_SIZE) as bar:

        def show(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        _bars.append(bar)
        try:
            yield show
        finally:
            _bars.remove(bar)


def with_progress(items: Iterable[T], label: str, fraction: Callable[[], float]) -> Iterator[T]:
    with progress(label) as show:
        for count, item in enumerate(items):
            if count % _ITEMS_BETWEEN_UPDATES == 0:
                show(fraction())
            yield item


def table(rows: Iterable[Iterable[object]]) -> str:
    """Aligned columns, indented by two spaces."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
