import os
import signal
import subprocess
import sys

import pytest

from fbf_ros.fbf.files import clear_leftovers, replaced_atomically

KILLED_WRITER = """
import os, sys
from fbf_ros.fbf.files import replaced_atomically
with replaced_atomically(sys.argv[1]) as outer, replaced_atomically(outer) as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), 9)
"""


def write(path, text):
    with replaced_atomically(path) as scratch:
        scratch.write_text(text)


def test_what_a_killed_writer_left_goes_with_the_next_write(tmp_path):
    target = tmp_path / "arm[1].fbf"
    write(target, "old")
    assert subprocess.run([sys.executable, "-c", KILLED_WRITER, target]).returncode == -signal.SIGKILL
    assert target.read_text() == "old" and len(os.listdir(tmp_path)) == 2
    write(target, "new")
    assert target.read_text() == "new" and os.listdir(tmp_path) == [target.name]


def test_a_living_writer_is_left_alone(tmp_path):
    with replaced_atomically(tmp_path / "m.fbf") as scratch:
        scratch.write_text("slow")
        write(tmp_path / "m.fbf", "quick")
    assert (tmp_path / "m.fbf").read_text() == "slow" and os.listdir(tmp_path) == ["m.fbf"]


def test_only_leftovers_of_that_very_file_go(tmp_path):
    others = {"m.fbf.partial", ".m.fbf.partial", ".m.0123abcd.partial.csv", ".arm.fbf.0123abcd.partial"}
    for name in (*others, ".m.0123abcd.partial.fbf"):
        (tmp_path / name).touch()
    clear_leftovers(tmp_path / "m.fbf")
    assert set(os.listdir(tmp_path)) == others


def test_a_failure_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), replaced_atomically(tmp_path / "m.fbf") as scratch:
        scratch.write_text(str(1 / 0))
    assert not os.listdir(tmp_path)
