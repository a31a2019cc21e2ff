import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.learning import supervisor
from fbf_ros.fbf.learning.history import CAPACITY
from fbf_ros.fbf.learning.search import tune

QUICK = Settings(tuning_effort=0.05)


def test_a_new_tuning_makes_no_jump(pendulum):
    fbf, tunings = FunctionalBayesianFilter(1, 1, settings=QUICK), 0
    for measurement, torque in zip(*pendulum(200)[1:], strict=True):
        estimate = fbf.step(measurement, torque)
        if fbf.health.tunings > tunings:
            tunings += 1
            assert fbf.copy().step(dt=0).mean == pytest.approx(estimate.mean, abs=1e-12)
    assert tunings >= 4


def test_it_tunes_again_when_a_robot_starts_to_move_after_its_schedule_has_ended(pendulum, follow):
    rng = np.random.default_rng(0)
    fbf = FunctionalBayesianFilter(
        1, 1, settings=Settings(tuning_effort=0.05, terms="linear", form="integrator")
    )
    still = CAPACITY + 1000
    follow(fbf, 0.3 + rng.normal(0, 0.05, (still, 1)), np.zeros((still, 1)))
    before = fbf.health.tunings
    truth, measured, torques = pendulum(900)
    means, _ = follow(fbf, measured, torques)
    assert fbf.health.tunings > before
    assert np.abs(means - truth).max() < 0.4
    assert np.std((means - truth)[600:]) < 0.03


def test_a_steady_system_is_left_alone_and_memory_stays_flat(tmp_path, pendulum, follow):
    _, measured, _ = pendulum(2 * CAPACITY)
    fbf = FunctionalBayesianFilter(1, settings=Settings(tuning_effort=0.01, terms="none", order=2))
    seen = []
    for part in np.split(measured, [CAPACITY + 10]):
        follow(fbf, part)
        fbf.save(tmp_path / "model.fbf")
        seen.append((fbf.health.tunings, (tmp_path / "model.fbf").stat().st_size))
    assert seen[1] == (seen[0][0], pytest.approx(seen[0][1], abs=1000))


def test_a_map_made_at_rest_is_replaced_when_the_robot_sets_off(follow):
    """The next tuning on the schedule is far off, and until then a dropout would end at the old place."""
    rng = np.random.default_rng(0)
    fbf = FunctionalBayesianFilter(1, settings=Settings(tuning_effort=0.05, form="map", terms="linear"))
    follow(fbf, rng.normal(0, 0.001, (1100, 1)))
    follow(fbf, rng.normal(np.linspace(0, 1, 150)[:, None], 0.001))
    assert fbf._supervisor.schedule.main.due == 1536
    assert fbf.forecast(5)[-1].mean == pytest.approx(1.03, abs=0.05)


def test_tuning_keeps_to_a_share_of_the_rows_on_a_foots_force_with_the_gate_off(monkeypatch, follow):
    """Every touchdown looks like a change of the system."""
    rng, rows, jobs = np.random.default_rng(0), np.arange(6000), []
    stance = np.repeat(np.arange(300) % 2, rng.integers(20, 150, 300))[rows]
    force = stance * rng.normal(100 + 10 * np.sin(0.05 * rows), 1)
    monkeypatch.setattr(supervisor, "tune", lambda job: jobs.append(job) or tune(job))
    settings = Settings(outlier_gate=0, tuning_effort=0.01, terms="none", order=2)
    follow(FunctionalBayesianFilter(1, settings=settings), force)
    unscheduled = [len(job.rows) - job.start for job in jobs if job.start]
    assert len(unscheduled) < len(rows) / 150 and sum(unscheduled) < 2 * len(rows)
