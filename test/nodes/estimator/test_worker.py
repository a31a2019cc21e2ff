import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.nodes.estimator import worker as worker_module
from fbf_ros.nodes.estimator.worker import WorkerProcess


@pytest.fixture
def worker(monkeypatch):
    """Its child keeps an ordinary priority. On a busy machine an idle one starves, and is replaced."""
    monkeypatch.setattr(worker_module, "FIRST_CALLS", 1000)
    with WorkerProcess() as worker:
        yield worker


@pytest.fixture
def idle_worker(monkeypatch):
    """Its child turns idle after one call, and is kept however little it gets."""
    monkeypatch.setattr(worker_module, "LEAST_SHARE", 0.0)
    with WorkerProcess() as worker:
        yield worker


def test_calls_run_in_one_other_process_that_gives_way_to_the_node(worker):
    child = worker.submit(os.getpid).result()
    assert child != os.getpid()
    assert worker.submit(os.getpid).result() == child
    assert os.getpriority(os.PRIO_PROCESS, child) >= min(os.nice(0) + 1, 19)
    large = np.arange(1e6)
    assert np.array_equal(worker.submit(np.negative, large).result(), -large)


def test_an_error_or_a_print_in_a_call_does_not_spoil_the_next(worker):
    with pytest.raises(ValueError):
        worker.submit(math.sqrt, -1).result()
    worker.submit(print, "noise", flush=True).result()
    assert worker.submit(int, "ff", base=16).result() == 255


def test_a_child_that_dies_fails_its_call_and_is_replaced(worker):
    with pytest.raises(ChildProcessError):
        worker.submit(os._exit, 1).result()
    assert worker.submit(abs, -2).result() == 2


def test_ctrl_c_is_left_to_the_parent(worker):
    child = worker.submit(os.getpid).result()
    os.kill(child, signal.SIGINT)
    assert worker.submit(os.getpid).result() == child


def test_shutdown_ends_a_call_that_is_running(worker):
    child = worker.submit(os.getpid).result()
    endless, queued = worker.submit(time.sleep, 3600), worker.submit(abs, 1)
    while not endless.running():
        time.sleep(0.01)
    worker.shutdown()
    assert isinstance(endless.exception(), ChildProcessError)
    assert queued.cancelled()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_busy_child_does_not_outlive_a_killed_parent():
    script = (
        "import os, time; from fbf_ros.nodes.estimator.worker import WorkerProcess\n"
        "worker = WorkerProcess(); worker.submit(os.getpid).result()\n"
        "worker.submit(exec, 'while True: pass'); time.sleep(0.2); os.kill(os.getpid(), 9)"
    )
    # The child shares the pipe for errors, so this returns only once both have gone.
    ended = subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, timeout=60)
    assert (ended.returncode, ended.stderr) == (-signal.SIGKILL, b"")


def test_after_its_first_call_a_child_takes_only_idle_time(idle_worker):
    policies = [idle_worker.submit(os.sched_getscheduler, 0).result() for _ in range(2)]
    assert policies == [os.SCHED_OTHER, os.SCHED_IDLE]


def switches(process):
    """How often the process's main thread has left a core."""
    status = Path(f"/proc/{process}/status").read_text()
    return sum(map(int, re.findall(r"voluntary_ctxt_switches:\s*(\d+)", status)))


def test_between_calls_an_idle_child_sleeps(idle_worker):
    child = [idle_worker.submit(os.getpid).result() for _ in range(2)][-1]
    before = switches(child)
    time.sleep(0.2)
    assert switches(child) - before < 50


def test_a_child_that_starves_is_replaced_and_its_call_is_made_again(worker, monkeypatch):
    monkeypatch.setattr(worker_module, "FIRST_CALLS", 1)
    starving, core = worker.submit(os.getpid).result(), {min(os.sched_getaffinity(0))}
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
        try:
            for process in (rival.pid, starving):
                os.sched_setaffinity(process, core)
            assert worker.submit(sum, range(3 * 10**7)).result() == 449999985 * 10**6
            assert worker.submit(os.getpid).result() != starving
        finally:
            rival.kill()


def test_every_child_imports_the_plugins(tmp_path):
    (tmp_path / "mark.py").write_text("import os\nos.environ['MARK'] = 'imported'\n")
    with WorkerProcess([str(tmp_path / "mark.py")]) as worker:
        assert worker.submit(os.getenv, "MARK").result() == "imported"
        with pytest.raises(ChildProcessError):
            worker.submit(os._exit, 1).result()
        assert worker.submit(os.getenv, "MARK").result() == "imported"
