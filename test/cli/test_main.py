import os
import pty
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import numpy as np
import pytest

from fbf_ros.cli.arguments import option_name
from fbf_ros.fbf import PaperSettings, Settings
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.schema import specs


@pytest.fixture
def start(repository, tmp_path):
    """Starts Python on this checkout, and ends it with the test."""
    started = []

    def start(*arguments, **streams):
        path = os.pathsep.join([str(repository), os.environ.get("PYTHONPATH", "")])
        environment = {**os.environ, "PYTHONPATH": path}
        started.append(
            subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, env=environment, **streams)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_help_loads_nothing_heavy(start):
    process = start(
        "-X", "importtime", "-m", "fbf_ros.cli", "--help", stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    printed, imports = (stream.decode() for stream in process.communicate())
    assert process.returncode == 0 and "filter" in printed
    assert not {"numpy", "yaml"} & {line.split("|")[-1].strip() for line in imports.splitlines()}


def test_the_version_names_the_release_and_the_routines_in_use(fbf, repository):
    release = ElementTree.parse(repository / "package.xml").findtext("version")
    assert fbf("--version").out == f"fbf {release}, on {routines_in_use()}\n"


def test_a_bandwidth_leaves_a_vibration_out(fbf, read, tmp_path):
    t = np.arange(600) / 100
    measured = np.sin(t) + 0.2 * np.sin(2 * np.pi * 17 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    np.savetxt(tmp_path / "log.csv", np.column_stack([t, measured]), delimiter=",", header="t,q", comments="")
    fbf("filter log.csv --bandwidth 3 --terms none -o out.csv")
    assert (read("out.csv")["q"] - np.sin(t))[300:].std() < 0.04


def test_every_setting_is_an_option(fbf):
    words = fbf("filter --help").out.replace(",", " ").split()
    assert all(option_name(name) in words for name in (*specs(Settings), *specs(PaperSettings)))


@pytest.mark.parametrize("command", ["", "filter log.csv", "filter log.csv -o x --order two", "smooth"])
def test_a_mistake_in_the_arguments_is_one_line(fbf, command):
    assert fbf(command, status=2).err.count("\n") == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_sees_progress_and_a_stop_leaves_nothing(start, tmp_path, stop):
    pytest.importorskip("tqdm")
    (tmp_path / "log.csv").write_text("t,q\n" + "".join(f"{row},{row % 7}\n" for row in range(10**6)))
    terminal, child_end = pty.openpty()
    command = "-m fbf_ros.cli filter log.csv --no-self-tuning -o out.csv"
    process = start(*command.split(), stderr=child_end, preexec_fn=_listen_to_interrupts)
    os.set_blocking(terminal, False)
    seen, deadline = b"", time.monotonic() + 300
    while b"%|" not in seen and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.1)
        seen += _drain(terminal)
    process.send_signal(stop)
    assert process.wait() == 128 + stop
    assert b"%|" in seen and b"Traceback" not in seen + _drain(terminal)
    assert os.listdir(tmp_path) == ["log.csv"]
    os.close(terminal), os.close(child_end)


def _listen_to_interrupts():
    """A shell makes its background jobs ignore SIGINT, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _drain(terminal):
    try:
        return os.read(terminal, 2**16)
    except BlockingIOError:
        return b""
