import multiprocessing
import pickle
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings, Status
from fbf_ros.fbf.learning.history import CAPACITY
from fbf_ros.fbf.learning.schedule import FIRST_SEARCH
from fbf_ros.fbf.models.model import Model

QUICK = Settings(tuning_effort=0.05)
KINEMATIC = Settings(tuning_effort=0.01, terms="none", order=2)


class Slow(Executor):
    """Answers each call only after so many of the filter's steps, and counts the calls."""

    def __init__(self, delay):
        self.delay, self.calls, self._waiting = delay, 0, []

    def submit(self, function, *arguments):
        self.calls += 1
        self._waiting.append([self.delay, Future(), pickle.dumps((function, arguments))])
        return self._waiting[-1][1]

    def tick(self):
        for call in self._waiting:
            call[0] -= 1
            if call[0] == 0:
                function, arguments = pickle.loads(call[2])
                call[1].set_result(function(*arguments))


def until_tuned(executor, measured, undo=0):
    """Step until a tuning has taken over. With `undo`, each step is followed by a replay of so many."""
    fbf, marks = FunctionalBayesianFilter(1, settings=KINEMATIC), []
    fbf.tune_in_background(executor)
    for row, value in enumerate(measured):
        marks = [*marks[-undo - 1 :], fbf.checkpoint()]
        fbf.step(value)
        if undo and row >= undo:
            fbf.rollback(marks[-undo])
            for again in range(undo, 0, -1):
                marks[-again] = fbf.checkpoint()
                fbf.step(measured[row + 1 - again])
        executor.tick()
        if fbf.health.tunings:
            return fbf, row + 1
    raise AssertionError("no tuning took over")


def same_model(fbf, other):
    """The models' reports differ at first, as each takes over smoothly from another row."""
    mine, theirs = (each._supervisor.model.belief for each in (fbf, other))
    return np.allclose(mine.mean, theirs.mean, 1e-9, 0) and np.allclose(
        mine.covariance, theirs.covariance, 1e-9, 0
    )


def tuned_inline(measured):
    fbf = FunctionalBayesianFilter(1, settings=KINEMATIC)
    for value in measured:
        fbf.step(value)
        fbf.learning = not fbf.health.tunings
    return fbf


@pytest.mark.parametrize("undo", [0, 1, 7])
@pytest.mark.parametrize("delay", [2, 30, 300])
def test_a_model_that_comes_back_late_ends_where_it_would_have_been(delay, undo, pendulum):
    """However slow the executor, and although late data undo the very step at which it takes over."""
    measured, executor = pendulum(1500)[1], Slow(delay)
    fbf, rows = until_tuned(executor, measured, undo)
    assert same_model(fbf, tuned_inline(measured[:rows]))
    assert executor.calls <= 3
    assert fbf._supervisor.schedule.main.due > FIRST_SEARCH  # or it would be done again and again


def test_only_the_model_that_stays_is_unpacked_here(pendulum, monkeypatch):
    """Unpacking is what holds up a step. Here the model goes off again to catch up."""
    executor, unpacked, unpack = Slow(300), [], Model.__setstate__
    monkeypatch.setattr(Model, "__setstate__", lambda *call: unpacked.append(unpack(*call)))
    tick = executor.tick

    def elsewhere():
        here = len(unpacked)
        tick()
        del unpacked[here:]

    executor.tick = elsewhere
    until_tuned(executor, pendulum(1500)[1])
    assert (executor.calls, len(unpacked)) == (2, 1)


def test_the_executor_catches_up_for_as_long_as_it_gains(pendulum):
    executor, delays = Slow(0), [400, 200, 40, 12, 11]
    submit = executor.submit

    def ever_quicker(*call):
        executor.delay = delays[executor.calls]
        return submit(*call)

    executor.submit = ever_quicker
    measured = pendulum(1500)[1]
    fbf, rows = until_tuned(executor, measured)
    assert executor.calls == len(delays)
    assert rows <= FIRST_SEARCH + sum(delays) + delays[-1]
    assert same_model(fbf, tuned_inline(measured[:rows]))


def test_a_tuning_that_outlasts_the_history_still_takes_over(pendulum):
    truth, measured, _ = pendulum(CAPACITY + 300)
    executor = Slow(CAPACITY + 50)
    submit = executor.submit

    def quick_from_now_on(*call):
        future, executor.delay = submit(*call), 3
        return future

    executor.submit = quick_from_now_on
    fbf, rows = until_tuned(executor, measured)
    assert fbf.step(measured[rows]).mean == pytest.approx(truth[rows], abs=0.15)


def test_no_step_waits_for_a_tuning(pendulum, follow):
    fbf = FunctionalBayesianFilter(1, settings=QUICK)
    fbf.tune_in_background(Slow(1))
    truth, measured, _ = pendulum(200)
    means, _ = follow(fbf, measured)
    assert fbf.health.tunings == 0
    assert np.std(means - truth) < 0.1


def test_a_model_from_another_process_catches_up_and_takes_over(pendulum, follow):
    truth, measured, torques = pendulum(3000)
    fbf = FunctionalBayesianFilter(1, 1, settings=QUICK)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        fbf.tune_in_background(executor)
        follow(fbf, measured[:200], torques[:200])
        for row in range(200, 3000):
            if (estimate := fbf.step(measured[row], torques[row])).status is Status.TRACKING:
                break
            time.sleep(0.02)
    assert estimate.status is Status.TRACKING
    assert estimate.mean == pytest.approx(truth[row], abs=0.15)


def test_a_dead_executor_is_reported_and_the_filter_goes_on(pendulum, follow):
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    fbf = FunctionalBayesianFilter(1)
    fbf.tune_in_background(executor)
    with pytest.warns(RuntimeWarning, match="a tuning failed"):
        means, _ = follow(fbf, pendulum(40)[1])
    assert fbf.health.failures > 0
    assert np.isfinite(means).all()
