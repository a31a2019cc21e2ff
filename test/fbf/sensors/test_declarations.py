"""A flaw that a healthy signal can imitate holds where it is declared, and only there."""

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Recording, Settings, load_filter, smooth

NOISE, ROWS = 0.01, np.arange(500)
TRUTH = 2 + np.sin(0.04 * ROWS)
NOISY = np.random.default_rng(0).normal(TRUTH, NOISE)
SPELLS = ROWS % 70 >= 62
LATE = ROWS >= 260
# By setting: its value, the flawed readings, and the reason under which they are counted.
FLAWS = {
    "invalid_value": (0.0, np.where(SPELLS, 0.0, NOISY), "invalid"),
    "freezes": (True, NOISY[np.maximum.accumulate(ROWS * ~SPELLS)], "frozen"),
    "outlier_run": (8, NOISY + 3 * SPELLS, "outliers"),
    "ceiling": (2.8, NOISY.clip(max=2.8), None),
    "floor": (1.2, NOISY.clip(min=1.2), None),
}


def new(*counts, sensors=None, **declared):
    settings = Settings(**{"terms": "none", "order": 2, "tuning_effort": 0.1} | declared)
    return FunctionalBayesianFilter(*counts or [1], settings=settings, sensors=sensors)


@pytest.mark.parametrize("setting", FLAWS)
def test_a_declared_flaw_is_bridged_honestly_and_counted(setting, follow):
    value, readings, reason = FLAWS[setting]
    fbf, is_flawed = new(**{setting: value}), readings != NOISY
    follow(fbf, readings[~LATE])
    before, scored = fbf.skipped.get(reason, 0), is_flawed[LATE]
    means, stds = (x[scored, 0] for x in follow(fbf, readings[LATE]))
    errors = means - TRUTH[LATE][scored]
    assert np.mean(np.abs(errors) < 1.96 * stds) > 0.85 and fbf.hints == []
    if reason:
        assert np.linalg.norm(errors) < 0.5 * np.linalg.norm((readings - TRUTH)[LATE][scored])
        assert fbf.skipped[reason] - before == scored.sum()
    else:
        assert np.median(np.abs(means - 2)) > 0.85 and "saturates at" in fbf.findings["state 0"]


@pytest.mark.parametrize("setting", FLAWS)
def test_undeclared_the_same_readings_are_believed_and_get_a_hint(setting, follow):
    value, readings, _ = FLAWS[setting]
    fbf = new()
    errors = follow(fbf, readings)[0][:, 0] - readings
    is_settled = np.convolve(np.abs(np.diff(readings, prepend=2)) > 0.1, np.ones(3))[: len(ROWS)] == 0
    assert np.abs(errors[is_settled & LATE]).max() < 5 * NOISE
    assert set(fbf.skipped) <= {"outliers"}
    (hint,) = fbf.hints
    assert (hint.sensor, hint.setting) == ("state 0", setting)
    assert setting == "freezes" or float(hint.value) == value


def test_each_sensor_has_its_own_and_nan_is_none():
    fbf = new(3, invalid_value=[0, np.nan, -1], freezes=[False, True, False], self_tuning=False)
    fbf.step([1.0, 0.0, 0.0])
    assert fbf.skipped == {}
    assert np.isnan(fbf.step([0.0, 0.0, -1.0]).innovation).all()
    assert fbf.skipped == {"invalid": 2, "frozen": 1}
    assert np.isfinite(fbf.step([1.0, 1e-9, 0.0]).innovation).all()


def test_after_a_reset_the_last_reading_is_no_repeat():
    fbf = new(freezes=True)
    fbf.step([1.5])
    fbf.reset_state()
    assert fbf.step([1.5]).mean == pytest.approx(1.5) and fbf.skipped == {}


def test_a_sensor_that_stays_at_its_limit_is_not_frozen(follow):
    fbf = new(freezes=True, ceiling=2.8, self_tuning=False)
    follow(fbf, FLAWS["ceiling"][1])
    assert "frozen" not in fbf.skipped


@pytest.mark.parametrize("observation", [None, lambda x: 2 * x], ids=["learned", "known"])
@pytest.mark.parametrize(
    ("declared", "value", "reason"),
    [
        ({"invalid_value": [np.nan, 0]}, 0.0, "invalid"),
        ({"ceiling": [np.nan, 7]}, 7.0, "saturated"),
        ({"floor": [np.nan, 1]}, 0.5, "saturated"),
        ({"freezes": [False, True]}, 2 * NOISY[39], "frozen"),
    ],
)
def test_they_hold_for_observations(declared, value, reason, observation, follow):
    found = []
    for instead in (value, np.nan):
        settings = Settings(self_tuning=False, max_centres=4, **declared)
        fbf = FunctionalBayesianFilter(1, 0, 1, settings, observation=observation)
        observed = np.where(ROWS // 5 == 8, instead, 2 * NOISY)[:50]
        found.append((follow(fbf, NOISY[:50], None, observed), fbf.skipped.get(reason)))
    np.testing.assert_array_equal(found[0][0], found[1][0])
    assert (found[0][1], found[1][1]) == (5, None)


def test_they_are_saved_and_rolled_back_with_their_counts(tmp_path, follow):
    declared = {"invalid_value": [np.nan, 0], "freezes": [True, False], "ceiling": [2.8, np.nan]}
    readings = np.c_[FLAWS["freezes"][1].clip(max=2.8), FLAWS["invalid_value"][1]]
    fbf = new(2, outlier_run=[2, 5], self_tuning=False, **declared)
    follow(fbf, readings[:65])
    fbf.save(tmp_path / "model.fbf")
    loaded, mark, skipped = load_filter(tmp_path / "model.fbf"), fbf.checkpoint(), fbf.skipped
    assert repr(loaded.settings) == repr(fbf.settings) and skipped["frozen"] == skipped["invalid"] == 3
    follow(fbf, readings[120:140])
    fbf.rollback(mark)
    assert fbf.skipped == loaded.skipped == skipped
    np.testing.assert_array_equal(follow(fbf, readings[65:90]), follow(loaded, readings[65:90]))
    assert fbf.skipped["frozen"] == loaded.skipped["frozen"] == 8


def test_fitting_and_smoothing_heed_them():
    estimates = smooth(new(invalid_value=0, tuning_effort=0.02), Recording(FLAWS["invalid_value"][1]))
    assert np.abs([e.mean[0] for e in estimates] - TRUTH).max() < 3 * NOISE


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        ({"floor": 1, "ceiling": [2, 1]}, "floor must be below ceiling, not 1 and 1"),
        ({"invalid_value": [0, 0, 0]}, "invalid_value needs one value or 2, not 3"),
        ({"ceiling": np.inf}, "ceiling must be a finite number"),
        ({"outlier_run": -1}, "outlier_run must be at least 0"),
    ],
)
def test_a_bad_declaration_is_named(declared, cause):
    with pytest.raises(FbfError, match=cause):
        new(2, **declared)
