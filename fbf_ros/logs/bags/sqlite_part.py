"""A `.db3` file of rosbag2.

rosbags is no help with one from a crash: it passes over the write-ahead log, and refuses a short file.
"""

import contextlib
import os
import shutil
import sqlite3
import struct
from array import array
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from .bag_part import BagTrack, RawMessage

MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")
_HEADER = struct.Struct(">16xH10xI")  # the size of a page, and their number


class SqlitePart:
    """A `BagPart`. The file is never changed: one that needs mending is copied to the folder `scratch`."""

    def __init__(self, path: Path, scratch: Path) -> None:
        with open(path, "rb") as file:
            page_size, pages = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        size, page_size = path.stat().st_size, page_size if page_size > 1 else 2**16
        excess = size % page_size
        journals = [j for end in _JOURNALS if (j := Path(f"{path}{end}")).is_file() and j.stat().st_size]
        self.is_cut = bool(excess) or (size < pages * page_size and not journals)
        if journals or excess:
            for source in (path, *journals):
                shutil.copyfile(source, scratch / source.name)
            os.truncate(scratch / path.name, size - excess)  # SQLite would fill half a page with zeros.
            self._database = sqlite3.connect(scratch / path.name)
        else:
            self._database = sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
        try:
            self._database.execute("PRAGMA writable_schema = ON")  # opens a file that has lost pages
            self._tracks = self._read_tracks()
            self._index = np.asarray(self._read_index()).reshape(-1, 3)
        except BaseException:
            self.close()
            raise
        _, topics, receipts = self._index.T
        self.tracks = {self._tracks[key] for key in np.unique(topics).tolist() if key in self._tracks}
        self.span = (int(receipts.min()), int(receipts.max())) if len(receipts) else (0, 0)

    def messages(self, tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
        keys = [key for key, track in self._tracks.items() if track in tracks]
        entries = self._index[np.isin(self._index[:, 1], keys)]
        for place in np.argsort(entries[:, 2], kind="stable"):
            row, key, receipt = entries[place].tolist()
            try:
                (data,) = self._database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
            except sqlite3.DatabaseError:
                if self.is_cut:
                    continue  # A long message goes on in pages of its own, which may be lost.
                raise
            yield receipt, self._tracks[key], data

    def close(self) -> None:
        self._database.close()

    def _read_tracks(self) -> dict[int, BagTrack]:
        definitions = {}
        with contextlib.suppress(sqlite3.DatabaseError):  # Before Iron there is no such table.
            definitions = dict(
                self._database.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions "
                    "WHERE encoding IN ('ros2msg', 'ros2idl')"
                )
            )
        topics = self._database.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            key: BagTrack(name, kind, form, definitions.get(kind, "")) for key, name, kind, form in topics
        }

    def _read_index(self) -> "array[int]":
        """Row, topic and time of receipt of each message."""
        query, index = "SELECT id, topic_id, timestamp FROM messages", array("q")
        try:
            for entry in self._database.execute(f"{query} ORDER BY id"):
                index.extend(entry)
        except sqlite3.DatabaseError:
            self.is_cut = True
            # A cursor looks one row ahead, and so keeps back the last whole one.
            with contextlib.suppress(sqlite3.DatabaseError):
                following = index[-3] + 1 if index else 1
                index.extend(self._database.execute(f"{query} WHERE id = ?", (following,)).fetchone() or ())
        return index
