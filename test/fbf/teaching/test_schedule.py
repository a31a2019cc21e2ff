from concurrent.futures import Executor, Future

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.teaching import schedule


class Held(Executor):
    """Keeps each call until `finish`."""

    def __init__(self):
        self.calls = []

    def submit(self, function, *arguments):
        self.calls.append((Future(), function, arguments))
        return self.calls[-1][0]

    def finish(self):
        future, function, arguments = self.calls[-1]
        future.set_result(function(*arguments))


@pytest.fixture
def sensor(kinematic, moves):
    truth = moves(700, 0, 0.0, 1.0)
    return (
        FunctionalBayesianFilter(1, 0, 1, kinematic),
        truth,
        np.random.default_rng(0).normal(np.exp(truth), 0.01),
    )


def test_an_executor_trains_ahead_of_the_need_and_no_step_waits(sensor, follow):
    (fbf, truth, seen), executor = sensor, Held()
    fbf.tune_in_background(executor)
    follow(fbf, truth[:300], None, seen[:300])
    assert len(executor.calls) == 1
    mark = fbf.checkpoint()
    follow(fbf, [None] * 20, None, seen[300:320])
    assert fbf.health.lessons == 0
    executor.finish()
    for _ in range(2):  # a rollback does not lose what has come back
        fbf.rollback(mark)
        assert np.abs(follow(fbf, [None] * 20, None, seen[300:320])[0] - truth[300:320]).max() < 0.1
        assert fbf.health.lessons == 1


def test_short_dropouts_train_seldom_and_a_replay_not_again(sensor, follow, monkeypatch):
    (_, truth, seen), sizes, train = sensor, [], schedule.train
    monkeypatch.setattr(
        schedule, "train", lambda rows, **more: sizes.append(len(rows.dts)) or train(rows, **more)
    )
    fbf = FunctionalBayesianFilter(1, 0, 1, sensor[0].settings)
    reference = np.where(np.arange(700)[:, None] % 100 >= 90, np.nan, truth)
    follow(fbf, reference[:385], None, seen[:385])
    mark = fbf.checkpoint()
    follow(fbf, reference[385:], None, seen[385:])
    fbf.rollback(mark)
    follow(fbf, reference[385:], None, seen[385:])
    assert sizes == [90, 190, 390]


def test_an_executor_that_fails_is_reported_and_the_filter_goes_on(sensor, follow):
    class Broken(Executor):
        def submit(self, *arguments):
            raise RuntimeError("no process")

    fbf, truth, seen = sensor
    fbf.tune_in_background(Broken())
    with pytest.warns(RuntimeWarning, match="teaching failed.*no process"):
        means = follow(fbf, truth[:600], None, seen[:600])[0]
    assert np.abs(means - truth[:600]).max() < 0.05


def test_a_reference_that_always_comes_late_is_not_trained_at_every_row(sensor):
    fbf, truth, seen = sensor
    for row in range(300):
        fbf.step(truth[row], None, seen[row])
        mark = fbf.checkpoint()
        newest = [fbf.step(None, None, value) for value in seen[row + 1 : row + 6]][-1]
        lessons = fbf.health.lessons
        fbf.rollback(mark)
    assert 3 <= lessons <= 5 and abs(newest.mean - truth[304]) < 0.03
