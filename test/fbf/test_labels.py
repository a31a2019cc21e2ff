"""Modes, seen through the public filter."""

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Recording, Settings, fit, smooth
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.labels import MOST_LABELS, Labels

GAINS = {"low": 1.0, "high": 2.5, "reverse": -1.0}
FIXED = Settings(self_tuning=False, form="map")


def drive(rows, seed=0):
    """The true and the measured speed, the pedal and the gear."""
    rng, speeds = np.random.default_rng(seed), [0.0]
    gears = np.repeat(rng.choice(list(GAINS), rows), rng.integers(30, 90, rows))[:rows]
    pedals = np.repeat(rng.uniform(0, 1, rows), rng.integers(10, 40, rows))[:rows]
    for gear, pedal in zip(gears, pedals, strict=True):
        speeds.append(speeds[-1] + 0.08 * (GAINS[gear] * pedal - speeds[-1]))
    return np.array(speeds[1:]), rng.normal(speeds[1:], 0.02), pedals, gears


def speeds_from(fbf, measured, pedals, gears):
    rows = zip(measured, pedals, gears, strict=True)
    return np.array([fbf.step(y, u, mode=gear if fbf.n_modes else None).mean[0] for y, u, gear in rows])


def final_speeds(fbf):
    return {gear: fbf.forecast(60, [0.6] * 60, mode=gear)[-1].mean[0] / 0.6 for gear in GAINS}


@pytest.fixture(scope="module")
def driven():
    fbf = FunctionalBayesianFilter(1, 1, settings=FIXED, n_modes=1)
    speeds_from(fbf, *drive(1000)[1:])
    return fbf


def test_knowing_the_gear_removes_most_of_the_error_in_gaps():
    if routines_in_use() != "native":
        pytest.skip("tuning at full effort is slow on the NumPy twins")
    (truth, measured, pedals, gears), rows = drive(1500), np.arange(1500)
    is_blank = (rows >= 750) & (rows % 150 < 50)
    measured[is_blank] = np.nan
    told, untold = (
        np.linalg.norm((speeds_from(fbf, measured, pedals, gears) - truth)[is_blank])
        for fbf in (FunctionalBayesianFilter(1, 1, n_modes=1), FunctionalBayesianFilter(1, 1))
    )
    assert told < 0.15 * untold


def test_a_forecast_takes_a_mode_and_remembers_none(driven):
    before = driven.forecast(3)[-1].mean
    assert final_speeds(driven) == pytest.approx(GAINS, abs=0.25)
    driven.forecast(3, mode="park")
    assert driven.forecast(3)[-1].mean == before and sorted(driven.labels[0]) == sorted(GAINS)


def test_a_label_that_is_missing_stays(driven):
    means = []
    for later in ("reverse", None, np.nan, "", [None]):
        fbf = driven.copy()
        fbf.step(None, 1.0, mode="reverse")
        means.append(fbf.step(mode=later).mean[0])
    assert len(set(means)) == 1


def test_a_new_label_is_no_error_is_less_certain_and_is_then_learned(driven):
    fbf, (_, _, pedals, _) = driven.copy(), drive(500, seed=1)
    known, unknown = (fbf.forecast(20, [0.6] * 20, mode=gear)[-1] for gear in ("low", "crawl"))
    assert unknown.std > 2 * known.std
    speed, rng = fbf.step(dt=0).mean[0], np.random.default_rng(0)
    for pedal in pedals:
        speed += 0.08 * (0.3 * pedal - speed)
        fbf.step(rng.normal(speed, 0.02), pedal, mode="crawl")
    assert fbf.forecast(60, [0.6] * 60)[-1].mean == pytest.approx(0.3 * 0.6, abs=0.05)
    assert fbf.labels[0][-1] == "crawl" and "crawl" not in driven.labels[0]


def test_rollback_undoes_labels_too_and_forget_drops_them(driven):
    fbf, straight, later = driven.copy(), driven.copy(), drive(40, seed=2)[1:]
    mark = fbf.checkpoint()
    fbf.step(0.0, 1.0, mode="park")
    fbf.rollback(mark)
    np.testing.assert_array_equal(speeds_from(fbf, *later), speeds_from(straight, *later))
    assert fbf.labels == straight.labels
    fbf.forget()
    assert fbf.labels == [[]]


def test_fitting_and_smoothing_use_the_modes():
    truth, measured, pedals, gears = drive(900)
    fbf = FunctionalBayesianFilter(1, 1, settings=FIXED, n_modes=1)
    report = fit(fbf, Recording(measured, pedals, modes=gears))
    assert report.forecast_rmse < 0.3 * report.kinematic_forecast_rmse
    assert final_speeds(fbf) == pytest.approx(GAINS, abs=0.25)
    gap = np.flatnonzero(gears[1:] != gears[:-1])[4] + np.arange(-50, 50)
    fbf.learning, measured[gap] = False, np.nan
    errors = [e.mean[0] for e in smooth(fbf, Recording(measured, pedals, modes=list(gears)))] - truth
    assert np.abs(errors[gap]).max() < 0.15 * np.ptp(truth[gap])


def test_one_label_has_one_code_however_it_is_spelt():
    labels = Labels(2)
    for spelling in [
        (2, True),
        (2.0, "true"),
        (" 2", np.True_),
        (np.float32(2), "True"),
        (np.int8(2), "TRUE"),
    ]:
        assert labels.codes(spelling) == [1, 1]
    assert labels.codes([2.5, 1]) == [2, 2] and labels.seen == [["2", "2.5"], ["true", "1"]]


def test_labels_beyond_the_limit_share_a_code():
    labels = Labels(1)
    assert max(labels.codes(label)[0] for label in range(MOST_LABELS + 5)) == MOST_LABELS + 1
    assert len(labels.seen[0]) == MOST_LABELS


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FunctionalBayesianFilter(1).step(0.0, mode="low"), "0 labels, as n_modes says"),
        (lambda: FunctionalBayesianFilter(1, n_modes=2).step(0.0, mode="low"), "2 labels"),
        (lambda: FunctionalBayesianFilter(1, n_modes=1).step(0.0, mode={}), "text, a number or a truth"),
        (lambda: fit(FunctionalBayesianFilter(1, n_modes=1), Recording(np.ones(99), modes=[1])), "99 rows"),
    ],
)
def test_a_bad_mode_is_named(call, cause):
    with pytest.raises(FbfError, match=cause):
        call()
