import numpy as np
import pytest
import yaml

from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.health.narrator import Narrator
from fbf_ros.stream.health.notices import Level


def test_each_event_is_told_once(quick_rig):
    rig = quick_rig(state="x=a:point.x")
    narrator, told = Narrator(rig.pipeline), []
    for second in range(20):
        if not 8 <= second < 14:
            rig.wave("a", second + np.arange(50) / 50, noise=0.05, seed=second)
        told += narrator.news(list(rig.reports(second + 1).values()))
    assert [(level, text.split(":")[0]) for level, text in told] == [
        (Level.OK, "first data on a"),
        (Level.OK, "warm-up is over; x"),
        (Level.WARN, "filter"),
        (Level.WARN, "a has been silent for 1.0 s"),
        (Level.ERROR, "filter"),
        (Level.OK, "filter"),
        (Level.OK, "a"),
    ]
    assert float(told[1].text.split()[-1]) == pytest.approx(0.05, rel=0.4)


def test_the_diagnostics_name_the_engine_and_what_was_found_in_each_sensor(quick_rig):
    rig = quick_rig(state=["x=a:point.x", "x=a:point.y"])
    for time in np.arange(300) / 50:
        rig.point("a", time, round(np.sin(time) / 0.03) * 0.03, y=np.sin(time))
    values = rig.reports(6)["filter"].values
    assert values["engine"] == routines_in_use() and "steps of 0.03" in values["found: a:point.x"]


def test_the_tuned_values_can_be_pasted_into_a_configuration(quick_rig):
    rig = quick_rig(state="x=a:point.x")
    rig.wave("a", np.arange(300) / 50)
    values = rig.reports(6)["filter"].values
    pasted = {key: yaml.safe_load(text) for key, text in values.items() if key.startswith("filter.")}
    settings, tuned = config_from_parameters(pasted).filter, rig.pipeline.filter.tuned_settings
    assert settings.noise_std == pytest.approx(tuned.noise_std, rel=1e-3) and settings.form == tuned.form
