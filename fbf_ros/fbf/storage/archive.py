"""The model file: a ZIP of one JSON header and NumPy arrays. Nothing in it is ever executed."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import FbfError, ModelFileError
from ..files import replaced_atomically

FORMAT = "fbf_ros model"
VERSION = 3
MAX_UNPACKED_BYTES = 2**30
HEADER = "header.json"

FilePath = str | os.PathLike[str]


class MissingPartError(LookupError):
    """The file is sound, but a part of its model has not been registered in this process."""


def write_model(path: FilePath, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Write atomically. `header["algorithm"]` says which filter can read the rest."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}, indent=1, default=_plain)
    try:
        with replaced_atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr(zipfile.ZipInfo(HEADER), text)
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
    except OSError as error:
        raise ModelFileError(f"cannot write the model file {path}: {error.strerror or error}") from error


def _plain(value: Any) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise ModelFileError(
            f"a model file cannot hold {value!r}; a part's fields must be numbers, text or tuples"
        )
    return value.tolist()


def read_model(path: FilePath) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays, or raise a ModelFileError that names the file and the cause."""
    with reading(path), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ModelFileError(f"{path} unpacks to {unpacked} bytes; the limit is {MAX_UNPACKED_BYTES}")
        header = json.loads(archive.read(HEADER))
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] < 1:
            raise ValueError(f"its format version is {header['version']!r}")
        if header["version"] > VERSION:
            raise ModelFileError(
                f"{path} has format version {header['version']}, newer than the {VERSION} that this "
                "release reads; upgrade fbf_ros"
            )
        names = [name for name in archive.namelist() if name != HEADER]
        return header, {name.removesuffix(".npy"): _parse_array(archive.read(name)) for name in names}


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turn whatever goes wrong while interpreting a model file into a ModelFileError."""
    try:
        yield
    except ModelFileError:
        raise
    except MissingPartError as error:
        raise ModelFileError(f"{path} needs a part that is missing: {error}") from error
    except OSError as error:
        raise ModelFileError(f"cannot read the model file {path}: {error.strerror or error}") from error
    except (
        FbfError, zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError,
        RuntimeError, TypeError, ValueError,
    ) as error:  # fmt: skip
        raise ModelFileError(f"{path} is damaged or is not a model file: {error}") from error


def _parse_array(data: bytes) -> np.ndarray:
    """Like np.load, but the array's own header cannot ask for more memory than the file holds."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "fib":
        raise ValueError(f"it holds an array of type {dtype}")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran_order else "C").copy()
