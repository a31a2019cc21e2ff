"""Write a file so that a crash or a full disk leaves the old one whole."""

import contextlib
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl


@contextlib.contextmanager
def replaced_atomically(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`; it takes the place of `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not a regular file")
    with scratch_folder(target) as folder:
        scratch = folder / target.name
        yield scratch
        with open(scratch, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)


@contextlib.contextmanager
def scratch_folder(target: Path) -> Iterator[Path]:
    """An empty folder beside `target`, which goes when the block ends. Until then it is locked."""
    clear_leftovers(target)
    while True:
        folder = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
        folder.mkdir()
        with _locked(folder, waits=True):
            if not folder.exists():  # Another writer took it for a leftover before it was locked.
                continue
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
            return


def clear_leftovers(path: str | os.PathLike[str]) -> None:
    """Remove what a killed writer of `path` has left. A living one holds a lock, and is left alone."""
    target = Path(os.path.realpath(path))
    name, stem, suffix = map(re.escape, (target.name, target.stem, target.suffix))
    # The second form is that of earlier releases.
    pattern = re.compile(rf"\.{name}\.\w{{8}}\.partial|\.{stem}\.[0-9a-f]{{8}}\.partial{suffix}")
    with contextlib.suppress(OSError):
        for leftover in map(target.with_name, filter(pattern.fullmatch, os.listdir(target.parent))):
            with contextlib.suppress(OSError), _locked(leftover, waits=False) as is_locked:
                if is_locked:
                    (shutil.rmtree if leftover.is_dir() else os.unlink)(leftover)


@contextlib.contextmanager
def _locked(path: Path, waits: bool) -> Iterator[bool]:
    """Yields False if another process has the lock, or if the file system has no locks."""
    with contextlib.ExitStack() as stack:
        is_locked = False
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX if waits else fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_locked = True
        yield is_locked
