"""Start the installed nodes as processes without the launch system, for the demo, tests and benchmarks."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python import get_package_prefix

GRACE = 10.0  # s that a process gets to end by itself


def node_command(
    executable: str,
    namespace: str,
    parameters: Mapping[str, Any] | None = None,
    config: Path | None = None,
    remappings: Mapping[str, str] | None = None,
) -> list[str]:
    """What `ros2 run fbf_ros EXECUTABLE` would start. `parameters` win over the `config` file."""
    program = Path(get_package_prefix("fbf_ros"), "lib", "fbf_ros", executable)
    command = [sys.executable, str(program), "--ros-args", "-r", f"__ns:={namespace}"]
    if config is not None:
        command += ["--params-file", str(config)]
    for name, value in (parameters or {}).items():
        command += ["-p", f"{name}:={json.dumps(value)}"]
    for name, target in (remappings or {}).items():
        command += ["-r", f"{name}:={target}"]
    return command


@contextlib.contextmanager
def running(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """A process that is gone when the block ends. `options` are those of `Popen`."""
    if setpriv := shutil.which("setpriv"):  # then it also ends if this process is killed
        command = [setpriv, "--pdeathsig", "TERM", *command]
    # The child inherits the mask, so a Ctrl-C waits until it has a handler.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
