import math

import numpy as np
import pytest

TIMES = np.arange(150) / 50
FILTERED = "~/filtered/j"


@pytest.mark.parametrize("state", ["j:position", ["j:position[arm]", "j:position[hand]"]])
@pytest.mark.parametrize("joins", [1.0, 2.5])
def test_a_late_joint_empties_no_velocity_and_repeats_no_stamp(quick_rig, state, joins):
    rig = quick_rig(state=state, filtered="j")
    for time in TIMES:
        rig.joints(time, arm=2 * time, **({"hand": 1.0} if time >= joins else {}))
    filtered = rig.messages(FILTERED)
    assert rig.times(FILTERED) == pytest.approx(TIMES)
    assert all(len(m.velocity) == len(m.name) for m in filtered)
    assert [m.velocity[0] for m in filtered[10:]] == pytest.approx([2] * 140, abs=0.1)
    is_estimated = "j:position[hand]" in rig.pipeline.names
    assert (
        filtered[-1].position[1] == pytest.approx(1) and math.isnan(filtered[-1].velocity[1]) != is_estimated
    )


def test_a_joint_that_leaves_is_bridged_within_the_others_message_and_then_left_out(quick_rig):
    rig = quick_rig(state="j:position", filtered="j", prediction_horizon=0.5)
    for time in TIMES:
        rig.joints(time, arm=time, **({"hand": 1.0} if time < 1 else {}))
    filtered = rig.messages(FILTERED)
    assert rig.times(FILTERED) == pytest.approx(TIMES)
    assert (filtered[60].name, filtered[80].name) == (["arm", "hand"], ["arm"])
    assert filtered[60].position == pytest.approx([1.2, 1.0], abs=0.01)


def test_a_model_without_rates_gives_slopes_unless_the_driver_has_its_own(quick_rig):
    settings = {"order": 1, "terms": "none", "noise_std": 1e-6, "process_noise_std": 1}
    for own, expected in (([], 2.0), ([7.0], 7.0)):
        rig = quick_rig(state="j:position", angles="j:position", filtered="j", filter=settings)
        for time in TIMES:
            fields = {"name": ["arm"], "position": [math.remainder(2 * time, math.tau)], "velocity": own}
            rig.send("j", "sensor_msgs/JointState", time, fields)
        assert rig.last.rate is None
        assert [m.velocity[0] for m in rig.messages(FILTERED)[5:]] == pytest.approx(
            [expected] * 145, abs=0.01
        )
