from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, load_filter
from fbf_ros.fbf.storage.archive import read_model, write_model


def lesson(header):
    return header["teaching"]["now"]["taught"]["lesson"]


@pytest.mark.parametrize(
    "change",
    [
        lambda header, arrays: lesson(header).update(part="Popen"),
        lambda header, arrays: lesson(header).update(period=0),
        lambda header, arrays: lesson(header).pop("readout"),
        lambda header, arrays: header["teaching"].update(closed=-5),
        lambda header, arrays: header["teaching"].update(now=3),
        lambda header, arrays: header["teaching"]["now"].update(references="many"),
        lambda header, arrays: header["layout"].update(n_observations=3),
        lambda header, arrays: arrays[lesson(header)["inflation"]["array"]].fill(np.nan),
        lambda header, arrays: arrays.update({lesson(header)["calibration"]["array"]: np.ones((7, 7))}),
    ],
)
def test_a_lesson_that_makes_no_sense_is_refused_on_loading(change, lab_model, tmp_path):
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
