import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Settings, load_filter
from fbf_ros.fbf.storage.archive import VERSION

RELEASED = sorted(Path(__file__).parents[1].joinpath("saved").glob("*.fbf"))


@pytest.fixture
def saved(tmp_path, pendulum, follow):
    fbf = FunctionalBayesianFilter(1, settings=Settings(self_tuning=False), names={"state": ["angle"]})
    follow(fbf, pendulum(40)[1])
    fbf.save(tmp_path / "model.fbf")
    return tmp_path / "model.fbf"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.mark.parametrize("stop", [0, 3, 100])
def test_save_load_and_continue_gives_the_same_numbers_as_not_stopping(stop, tmp_path, pendulum, follow):
    truth, measured, torques = pendulum(140)
    columns = measured, torques, np.cos(truth)
    fbf = FunctionalBayesianFilter(1, 1, 1, Settings(tuning_effort=0.05))
    follow(fbf, *(column[:stop] for column in columns))
    fbf.save(tmp_path / "model.fbf")
    loaded = load_filter(tmp_path / "model.fbf")
    rest = [column[stop:] for column in columns]
    np.testing.assert_array_equal(follow(loaded, *rest), follow(fbf, *rest))
    assert loaded.health == fbf.health


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_file_of_an_earlier_release_opens_whole_and_goes_on_as_it_did(path):
    """These files are never to be written again: they stand for the models that users have saved."""
    fbf, expected = load_filter(path), json.loads(path.with_suffix(".json").read_text())
    assert (fbf.names, fbf.health.steps) == (expected["names"], expected["steps"])
    for *values, dt in expected["rows"]:
        estimate = fbf.step(*values, dt=dt)
    np.testing.assert_allclose(estimate.mean, expected["mean"], rtol=1e-7)
    np.testing.assert_allclose(estimate.covariance, expected["covariance"], rtol=1e-6)


def test_every_format_version_has_such_files():
    assert {int(path.stem.split("_")[1]) for path in RELEASED} == set(range(1, VERSION + 1))


def test_tuning_can_be_switched_off_on_loading(saved):
    assert load_filter(saved, self_tuning=True).settings.self_tuning
    assert not load_filter(saved).settings.self_tuning


def test_a_newer_version_is_refused_by_name(saved):
    rewrite(saved, "header.json", lambda text: json.dumps({**json.loads(text), "version": 99}))
    with pytest.raises(FbfError, match=r"model\.fbf has format version 99"):
        load_filter(saved)


def test_a_pickle_inside_is_refused_and_not_run(saved, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([print], dtype=object))
    rewrite(saved, "history/rows.npy", lambda _: (tmp_path / "objects.npy").read_bytes())
    with pytest.raises(FbfError, match="type object"):
        load_filter(saved)


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header.pop("design"),
        lambda header: header["design"].update(order=3),
        lambda header: header["design"].update(max_centres=10**6),
        lambda header: header["design"].update(noise_std=[]),
        lambda header: header["scales"].update(reference=7),
        lambda header: header["scales"].update(period=0),
        lambda header: header["layout"].update(sensors=[5]),
        lambda header: header.update(steps=-1),
    ],
)
def test_a_header_that_does_not_fit_its_arrays_is_refused(change, saved):
    def edited(text):
        header = json.loads(text)
        change(header)
        return json.dumps(header)

    rewrite(saved, "header.json", edited)
    with pytest.raises(FbfError, match=r"model\.fbf is damaged"):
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
