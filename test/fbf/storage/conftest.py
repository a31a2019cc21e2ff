import io
import json
import zipfile

import numpy as np
import pytest


@pytest.fixture(scope="session")
def unpack():
    """`unpack(path)`: a model file's header and arrays, read as another program would read them."""

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    def read(path):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        header = json.loads(members.pop("header.json"), parse_constant=refuse)
        return header, {name.removesuffix(".npy"): np.load(io.BytesIO(x)) for name, x in members.items()}

    return read


@pytest.fixture(scope="session")
def edit(unpack):
    """`edit(path, change)`: write the file again, after `change(header, arrays)`. Its checksums are right."""

    def rewrite(path, change):
        header, arrays = unpack(path)
        change(header, arrays)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("header.json", json.dumps(header))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array)

    return rewrite
