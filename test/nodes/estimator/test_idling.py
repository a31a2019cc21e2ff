import os
import subprocess
import sys

# Prints how often it lost its core in each second that it ran. `sum` does not return to the interpreter,
# so a Python signal handler would not run.
COUNT_TURNS = """
import contextlib, resource, time
from fbf_ros.nodes.estimator.idling import offering_core

for manner in (contextlib.nullcontext, offering_core):
    turns, seconds = resource.getrusage(resource.RUSAGE_SELF).ru_nivcsw, time.process_time()
    with manner():
        sum(range(2 * 10**6))
    print((resource.getrusage(resource.RUSAGE_SELF).ru_nivcsw - turns) / (time.process_time() - seconds))
"""


def test_the_core_is_offered_even_inside_native_code():
    """Counted by the process's own time and at an ordinary priority, so other load changes nothing."""

    def on_one_core(code):
        return [sys.executable, "-c", f"import os; os.sched_setaffinity(0, [{core}])\n{code}"]

    core = min(os.sched_getaffinity(0))
    with subprocess.Popen(
        on_one_core("print(flush=True)\nwhile True: pass"), stdout=subprocess.PIPE
    ) as rival:
        try:
            rival.stdout.readline()
            printed = subprocess.check_output(on_one_core(COUNT_TURNS))
        finally:
            rival.kill()
    by_ticks_alone, offered = map(float, printed.split())
    assert offered > 1000 and offered > by_ticks_alone
