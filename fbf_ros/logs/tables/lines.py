"""A text file as numbered lines, and lines as cells."""

import codecs
import csv
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from types import TracebackType

from ...fbf.errors import DataError
from ...stream.encoding import detect_encoding
from ..other_formats import refuse_other_format

MAX_LINE_LENGTH = 10**6
SPACES = " "  # as a delimiter: any run of white space
_MAX_LINES_IN_A_CELL = 100
_BYTES_TO_DETECT = 2**16
# In a file of spaces, "time (s)" and "2024-01-02 10:00:00" are one cell each.
_DATE_AND_TIME = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AP]M\b)?"
_WORD = re.compile(rf'"([^"]*)"|({_DATE_AND_TIME}|\S+(?: [(\[][^\s()\[\]]*[)\]])?)')

Line = tuple[int, str]
Record = tuple[int, list[str]]


class TextFile:
    """Iterates over (number, text) of the lines that are not blank.

    Attributes:
        unfinished_line: Number of the last line, once it has been read, if it has no line end.
    """

    def __init__(self, path: str, encoding: str | None = None) -> None:
        self.path = path
        self.unfinished_line = 0
        try:
            if os.path.exists(path) and not os.path.isfile(path):
                raise DataError(f"{path} is not a regular file; save it as one first")
            with open(path, "rb") as file:
                start = file.read(_BYTES_TO_DETECT)
            self.encoding = codecs.lookup(encoding).name if encoding else detect_encoding(start)
            self._size = os.path.getsize(path)
            self._refuse_binary(start)
            self._file = open(path, encoding=self.encoding, errors="replace")  # noqa: SIM115
        except OSError as error:
            raise DataError(f"cannot read {path}: {error.strerror}") from error
        except LookupError as error:
            raise DataError(f"{encoding!r} is not an encoding; try utf-8, cp1252 or cp1251") from error

    def __enter__(self) -> "TextFile":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._file.close()

    @property
    def fraction_read(self) -> float:
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR) / max(self._size, 1)

    def __iter__(self) -> Iterator[Line]:
        for number in itertools.count(1):
            line = self._file.readline(MAX_LINE_LENGTH + 1)
            if not line:
                return
            if line[-1] != "\n":
                if len(line) > MAX_LINE_LENGTH:
                    raise DataError(f"{self.path}, line {number}: longer than {MAX_LINE_LENGTH} characters")
                self.unfinished_line = number
            # A crash pads a file with zeros, DOS ends it with Ctrl-Z, and joined files repeat their marks.
            line = line.strip("\n\0\x1a\ufeff")
            if line and not line.isspace():
                yield number, line

    def lines_from(self, number: int) -> Iterator[Line]:
        return itertools.dropwhile(lambda line: line[0] < number, self)

    def _refuse_binary(self, start: bytes) -> None:
        refuse_other_format(self.path, start)
        before, nul, _ = start.decode(self.encoding, errors="replace").rstrip("\0").partition("\0")
        if nul:
            line = before.count("\n") + 1
            raise DataError(f"{self.path} is neither text nor a bag: line {line} has a NUL character")


def is_comment(line: str) -> bool:
    """Whether a line is a comment beyond doubt. `#N/A` and `#12` may be data, and `%time` a header."""
    text = line.lstrip().lstrip('"')
    return text[:1] in "#%/" and (text[:2] in ("# ", "##", "% ", "%%", "//", "#\t") or text in ("#", "%"))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def trimmed(row: Sequence[str]) -> list[str]:
    """The cells without stray spaces, and without the blank ones that pad the row's end."""
    stripped = [cell.strip() for cell in row]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def records(lines: Iterator[Line], delimiter: str, path: str) -> Iterator[Record]:
    """(line number, cells) of what is not a comment. A quoted cell may run over several lines."""
    for number, line in lines:
        if line[0] in '#%/ "' and is_comment(line):
            continue
        if '"' not in line or delimiter == SPACES:
            yield number, split(line, delimiter)
            continue
        try:
            yield (
                number,
                next(csv.reader(_continued(line, lines), delimiter=delimiter, skipinitialspace=True)),
            )
        except csv.Error as error:
            raise DataError(f"{path}, line {number}: {error}") from error


def _continued(first: str, lines: Iterator[Line]) -> Iterator[str]:
    """The csv module asks for a further line only while a quote is open."""
    yield first + " "
    for _, line in itertools.islice(lines, _MAX_LINES_IN_A_CELL):
        yield line + " "
    raise csv.Error("a quotation mark is never closed")
