"""The parts of docs/extending.md, as a user's module. Each program has a process of its own."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from fbf_ros.fbf import FbfError, Kernel, load_filter, register

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
*PARTS, USE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)

UNTOLD = """
fbf = FunctionalBayesianFilter(1, settings=Settings(max_centres=8, tuning_effort=0.1))
for value in measured[:130]:
    fbf.step([value])
fbf.save("untold.fbf")
"""
IN_BACKGROUND = """
import importlib, multiprocessing, time, warnings
from concurrent.futures import ProcessPoolExecutor

warnings.simplefilter("error", RuntimeWarning)
fbf, spawn = FunctionalBayesianFilter(1, settings=settings), multiprocessing.get_context("spawn")
with ProcessPoolExecutor(1, spawn, initializer=importlib.import_module, initargs=["my_parts"]) as pool:
    fbf.tune_in_background(pool)
    for step in range(3000):
        fbf.step([np.sin(0.2 * step)])
        if fbf.health.tunings:
            break
        time.sleep(0.02)
assert fbf.health.tunings and fbf.tuned_settings.form == "spring"
"""


def run(program, folder, **variables):
    (folder / "my_parts.py").write_text("\n\n".join(PARTS))
    paths = os.pathsep.join([str(folder), str(ROOT), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | variables | {"PYTHONPATH": paths}
    subprocess.run([sys.executable, "-c", program], cwd=folder, env=environment, check=True, timeout=300)
    return folder


def header_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("header.json"))


def numbers_in(folder):
    return {part["name"]: part["settings"] for part in header_of(folder / "model.fbf")["design"]["parts"]}


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    return run(USE + UNTOLD + IN_BACKGROUND, tmp_path_factory.mktemp("parts"))


def test_each_part_is_short_and_needs_only_public_names():
    assert [len(part.splitlines()) < 40 for part in PARTS] == [True] * 3
    assert set(re.findall(r"fbf_ros[\w.]*", "".join(PARTS))) == {"fbf_ros.fbf"}


def test_their_numbers_are_tuned_and_saved(used):
    numbers = numbers_in(used)
    assert numbers["rational"]["alpha"] != 2.0 and numbers["spring"]["damping"] != 0.1
    assert numbers["spring"]["pace"] == pytest.approx(0.2, rel=0.5)
    assert numbers["interleaving"]["size"] == pytest.approx(0.3, rel=0.3)


def test_the_tuner_tries_them_unasked(used):
    designs = [entrant["design"] for entrant in header_of(used / "untold.fbf")["pool"]]
    assert {("spring", "rational"), ("integrator", "gaussian")} <= {(d["form"], d["kernel"]) for d in designs}


def test_numpy_alone_finds_the_same(used, tmp_path):
    numbers, expected = numbers_in(run(USE, tmp_path, FBF_NO_NUMBA="1")), numbers_in(used)
    for name in ("rational", "spring"):
        assert numbers[name] == pytest.approx(expected[name], rel=0.05)


def test_without_the_module_the_missing_part_is_named(used):
    with pytest.raises(FbfError, match=r"model\.fbf needs a part that is missing: no motion named 'spring'"):
        load_filter(used / "model.fbf")


def test_a_class_that_is_no_part_or_takes_a_used_name_is_refused():
    with pytest.raises(FbfError, match="must be a Motion, a Kernel or a Flaw"):
        register(dict)
    with pytest.raises(FbfError, match="already a kernel named 'gaussian'"):
        register(type("Impostor", (Kernel,), {"name": "gaussian"}))
