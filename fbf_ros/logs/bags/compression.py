"""Unpack as much of a compressed stream as is there. The codecs are those that rosbags installs."""

import bz2
import contextlib
import importlib
from collections.abc import Iterable, Iterator
from typing import Any

import lz4.frame

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def unpacked(codec: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The contents of a stream, up to where it is cut short or damaged.

    A codec works in blocks, so the block in which that happens is lost.
    """
    makers = {"zstd": _zstd_unpacker, "lz4": lz4.frame.LZ4FrameDecompressor, "bz2": bz2.BZ2Decompressor}
    if codec not in makers:
        raise ValueError(f"the compression {codec!r} is none of {', '.join(makers)}")
    unpacker = makers[codec]()
    for piece in pieces:
        try:
            yield unpacker.decompress(piece)
        except Exception:  # Each codec has an error of its own.
            return
        if unpacker.eof:
            return


def _zstd_unpacker() -> Any:
    """Which package rosbags brings depends on its version and on Python's."""
    for name in ("compression.zstd", "backports.zstd"):
        with contextlib.suppress(ImportError):
            return importlib.import_module(name).ZstdDecompressor()
    return importlib.import_module("zstandard").ZstdDecompressor().decompressobj()
