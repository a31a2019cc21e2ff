import json
import os
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Settings, load_filter
from fbf_ros.fbf.layout import Declared
from fbf_ros.fbf.storage.archive import VERSION

SAVED = Path(__file__).parents[1] / "saved"
RELEASED = sorted(SAVED.glob("*.fbf"))
# In standard deviations. The filter's rules may improve, but a quantity that is misread moves far more.
USUAL_TOLERANCE = 0.05
TOLERANCES = {
    "format_1_paper": 1e-6,
    "format_1_blocks": 0.3,  # its ripple is now a sensor's state, which the learned functions do not see
}


def swing(x, u, dt):
    rate = x[1] + dt * (u[0] - 5 * x[0])
    return [x[0] + dt * rate, rate]


def tip(x):
    return [np.sin(x[0]), -np.cos(x[0])]


FUNCTIONS = {"format_3_known": {"transition": swing, "observation": tip}}  # that these files were made with


def opened(path, like=None):
    return load_filter(path, **FUNCTIONS.get((like or path).stem, {}))


@pytest.fixture
def saved(tmp_path, pendulum, follow):
    fbf = FunctionalBayesianFilter(1, settings=Settings(self_tuning=False), names={"state": ["angle"]})
    follow(fbf, pendulum(40)[1])
    fbf.save(tmp_path / "model.fbf")
    return tmp_path / "model.fbf"


# Their taught models are trained again. test/fbf/teaching/test_storage.py holds them to their old accuracy.
RETRAINED = ("format_2_taught", "format_2_grid")


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_file_of_an_earlier_release_opens_whole_and_goes_on_as_it_did(path):
    """These files are never to be written again: they stand for the models that users have saved."""
    fbf, expected = opened(path), json.loads(path.with_suffix(".json").read_text())
    assert (fbf.names, fbf.health.steps) == (expected["names"], expected["steps"])
    for row, (*values, dt) in enumerate(expected["rows"]):
        labels = {"mode": expected["modes"][row]} if "modes" in expected else {}
        estimate = fbf.step(*values, dt=dt, **labels)
    stds, tolerance = np.sqrt(np.diagonal(expected["covariance"])), TOLERANCES.get(path.stem, USUAL_TOLERANCE)
    if path.stem in RETRAINED:
        assert np.abs((estimate.mean - expected["mean"]) / stds).max() < 2 and fbf.health.is_standing_in
        return
    assert np.abs((estimate.mean - expected["mean"]) / stds).max() < tolerance
    assert np.abs((estimate.covariance - expected["covariance"]) / np.outer(stds, stds)).max() < tolerance


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_such_a_file_can_be_saved_again_and_loses_nothing(path, tmp_path):
    fbf = opened(path)
    fbf.save(tmp_path / "again.fbf")
    again = opened(tmp_path / "again.fbf", like=path)
    for *values, dt in json.loads(path.with_suffix(".json").read_text())["rows"]:
        np.testing.assert_array_equal(again.step(*values, dt=dt).mean, fbf.step(*values, dt=dt).mean)


def test_the_flaws_that_a_model_of_format_2_had_found_are_declared(tmp_path):
    fbf = load_filter(SAVED / "format_2_found.fbf")
    fbf.save(tmp_path / "again.fbf")
    for settings in (fbf.settings, load_filter(tmp_path / "again.fbf").settings):
        np.testing.assert_array_equal(settings.invalid_value, [0, np.nan, np.nan, np.nan])
        np.testing.assert_array_equal(settings.ceiling, [np.nan, 2.8, np.nan, np.nan])
        assert settings.floor is None and settings.freezes == (False, False, True, False)
        assert settings.outlier_run[3] >= 5 and settings.outlier_run[1:3] == (2, 2)

    last, before = fbf.step(dt=0).mean, fbf.skipped.get("outliers", 0)
    for _ in range(5):
        estimate = fbf.step([0.0, last[1], last[2], last[3] + 5], dt=0.02)
    assert fbf.skipped == {"invalid": 5, "frozen": 4, "outliers": before + 5}
    assert estimate.mean[[0, 3]] == pytest.approx(last[[0, 3]], abs=0.5)


def test_one_that_had_found_none_has_none_declared():
    settings = load_filter(SAVED / "format_2_modes.fbf").settings
    assert {getattr(settings, name) for name in Declared._fields} == {None}


def test_every_format_version_has_such_files():
    assert {int(path.stem.split("_")[1]) for path in RELEASED} == set(range(1, VERSION + 1))


def test_tuning_can_be_switched_off_on_loading(saved):
    assert load_filter(saved, self_tuning=True).settings.self_tuning
    assert not load_filter(saved).settings.self_tuning


def test_a_newer_version_is_refused_by_name(saved, edit):
    edit(saved, lambda header, _: header.update(version=99))
    with pytest.raises(FbfError, match=r"model\.fbf has format version 99"):
        load_filter(saved)


def test_a_pickle_inside_is_refused_and_not_run(saved, edit):
    edit(saved, lambda _, arrays: arrays.update({"history/rows": np.array([print], dtype=object)}))
    with pytest.raises(FbfError, match="type object"):
        load_filter(saved)


def test_damage_anywhere_is_refused_or_harmless(saved):
    whole, expected = saved.read_bytes(), load_filter(saved).step([0.1]).mean
    refused = 0
    for at in np.random.default_rng(0).integers(len(whole), size=40):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]):
            saved.write_bytes(damaged)
            try:
                assert load_filter(saved).step([0.1]).mean == expected
            except FbfError as error:
                assert "model.fbf" in str(error)
                refused += 1
    assert refused > 70


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before, fbf = saved.read_bytes(), load_filter(saved)
    fbf.step([1.0])
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(FbfError, match="No space left"):
        fbf.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
