"""Where results may go: never over an input, and never half-written."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from ..fbf.errors import DataError
from ..fbf.files import replaced_atomically

STANDARD_OUTPUT = ("-", "/dev/stdout")


def check_destinations(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    sources = [
        Path(p).parent if Path(p).name == "metadata.yaml" else Path(p)
        for p in inputs
        if p and os.path.exists(p)
    ]
    taken: list[Path] = []
    for output in outputs:
        if output is None or output in (*STANDARD_OUTPUT, os.devnull):
            continue
        target = Path(os.path.realpath(output))
        for source in sources:
            if _is_same(target, source) or (source.is_dir() and _is_bag_part(target, source)):
                raise DataError(f"{output} would overwrite the input {source}; choose another name")
        if any(_is_same(target, other) for other in taken):
            raise DataError(f"{output} is named for two outputs")
        if target.exists() and not target.is_file():
            raise DataError(f"cannot write {output}: it exists and is not a regular file")
        if not target.parent.is_dir():
            raise DataError(f"cannot write {output}: there is no folder {Path(output).parent}")
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise DataError(f"cannot write {output}: permission denied")
        taken.append(target)


@contextlib.contextmanager
def text_output(path: str) -> Iterator[TextIO]:
    """A file that appears only if the block succeeds, or standard output."""
    if path in STANDARD_OUTPUT:
        yield sys.stdout
        return
    place = contextlib.nullcontext(path) if path == os.devnull else replaced_atomically(path)
    with place as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        yield file


def _is_same(first: Path, second: Path) -> bool:
    both_exist = first.exists() and second.exists()
    return first.samefile(second) if both_exist else first == Path(os.path.realpath(second))


def _is_bag_part(target: Path, bag: Path) -> bool:
    is_storage = target.suffix in (".yaml", ".mcap", ".db3", ".db3-wal", ".zstd")
    return is_storage and target.exists() and _is_same(target.parent, bag)
