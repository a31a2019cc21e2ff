import math

import numpy as np
import pytest


def innovations(rig):
    return np.array([output.innovations for output in rig.on()])


def test_each_estimate_has_the_innovations_of_its_step(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.wave("a", np.arange(50) / 50)
    np.testing.assert_array_equal(innovations(rig), [output.estimate.innovation for output in rig.on()])


@pytest.mark.parametrize("rate", [0, 10])
def test_a_sensor_that_is_always_late_shows_each_innovation_once(quick_rig, rate):
    rig = quick_rig(state=["x=a:point.x", "x=b:point.x"], output_rate=rate, filter={"noise_std": 0.01})
    for step in range(10, 200):
        time = step / 50
        rig.point("a", time, math.sin(time))
        if step % 10 == 1:
            rig.point("b", time - 0.11, math.sin(time - 0.11) + (step == 151), receipt=time)
        if rate and step % 5 == 0:
            rig.tick(time + 0.001)
    late = innovations(rig)[:, 1]
    assert rig.pipeline.intake.layout.sensor_names == ("a:point.x", "b:point.x")
    assert np.isfinite(late[rig.times() > 1.01]).sum() == 15 and (late > 10).sum() == 1
