from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, load_filter
from fbf_ros.fbf.storage.archive import read_model, write_model


def model(header):
    return header["teaching"]["now"]["trained"]["model"]


@pytest.mark.parametrize(
    "change",
    [
        lambda header, arrays: model(header).update(part="Popen"),
        lambda header, arrays: model(header).update(period=0),
        lambda header, arrays: model(header).pop("inverse"),
        lambda header, arrays: header["teaching"].update(closed=-5),
        lambda header, arrays: header["teaching"].update(now=3),
        lambda header, arrays: header["teaching"]["now"].update(references="many"),
        lambda header, arrays: header["layout"].update(n_observations=3),
        lambda header, arrays: arrays[model(header)["inflation"]["array"]].fill(np.nan),
        lambda header, arrays: arrays.update({model(header)["misfit"]["array"]: np.ones((7, 7))}),
    ],
)
def test_a_taught_model_that_makes_no_sense_is_refused_on_loading(change, lab_model, tmp_path):
    header, arrays = read_model(lab_model)
    change(header, arrays)
    write_model(tmp_path / "changed.fbf", header, arrays)
    with pytest.raises(FbfError, match=r"changed\.fbf is damaged"):
        load_filter(tmp_path / "changed.fbf")


def test_a_format_1_file_is_taught_by_the_rows_that_it_holds():
    """Its observation is the first state channel itself."""
    fbf = load_filter(Path(__file__).parents[1] / "saved" / "format_1_observed.fbf")
    fbf.reset_state()
    values = np.sin(0.2 * np.arange(40))
    means = np.array([fbf.step(None, [0.0], [value]).mean[0] for value in values])
    assert fbf.health.lessons == 1 and np.abs(means - values)[5:].max() < 0.1


def later_rows(name, seed):
    """More of the motions and sensors that these files were taught."""
    rng, steps = np.random.default_rng(seed), np.arange(130, 530)
    if name == "grid":
        truth = np.sin(np.cumsum(rng.normal(0, 0.7, 400)))
        return truth, np.c_[rng.normal(truth**2, 0.02)]
    truth = 0.5 * np.sin(0.181 * steps) + 0.5 * np.sin(0.119 * steps)
    return truth, rng.normal(np.c_[np.tanh(truth), np.gradient(truth)], 0.005)


@pytest.mark.parametrize(("name", "released_rmse"), [("taught", 0.00639), ("grid", 0.730)])
def test_a_format_2_file_is_as_accurate_as_in_the_release_that_wrote_it(name, released_rmse):
    fbf, errors = load_filter(Path(__file__).parents[1] / "saved" / f"format_2_{name}.fbf"), []
    assert fbf.health.lessons == 1
    for seed in range(3):
        twin, (truth, seen) = fbf.copy(), later_rows(name, seed)
        errors.append([twin.step(None, None, row, dt=0.02).mean[0] for row in seen] - truth)
    assert np.sqrt(np.mean(np.square(errors))) < 1.1 * released_rmse
