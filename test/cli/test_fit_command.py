from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import load_filter

pytestmark = pytest.mark.usefixtures("swing")


def test_a_fitted_model_is_good_from_the_first_rows(fbf, read, swing):
    printed = fbf("fit log.csv --state q --input u -o swing.fbf").out
    assert "noise_std:" in printed and "kinematic" in printed
    errors = [float(cell) for cell in printed.split("\n  q ")[-1].split()[:4]]
    assert 0.03 < errors[0] < 0.08 and errors[2] < errors[3]
    fbf("filter log.csv --model swing.fbf -o out.csv")
    assert np.std((read("out.csv")["q"] - swing["q"])[10:100]) < 0.03


def test_rows_beyond_those_in_view_are_learned_too(fbf, monkeypatch):
    monkeypatch.setattr("fbf_ros.cli.fit_command.ROWS_IN_MEMORY", 200)
    fbf("fit log.csv --state q --terms none -o swing.fbf")
    assert load_filter("swing.fbf").health.steps >= 400


def test_it_needs_the_default_algorithm(fbf):
    Path("paper.yaml").write_text("algorithm: paper")
    assert "default algorithm" in fbf("fit log.csv --config paper.yaml -o m.fbf", status=1).err
