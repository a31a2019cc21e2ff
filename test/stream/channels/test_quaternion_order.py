import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.stream.channels.quaternion_order import in_xyzw_order

AFFIXES = st.text("qwxyz_.[] 1", max_size=6)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(AFFIXES, AFFIXES, st.sampled_from(["xyzw", "XYZW", "ijkr"]), st.permutations(range(4)))
def test_letters_tell_the_order_whatever_surrounds_them(before, after, letters, shuffle):
    names = tuple(before + letter + after for letter in letters)
    ordered, remarks = in_xyzw_order([names[place] for place in shuffle])
    assert ordered == names and bool(remarks) == (shuffle != sorted(shuffle))


@pytest.mark.parametrize("names", ["d c b a", "q1 q2 q3 q0", "wx wy wz q", "w_left x_left y_right z_right"])
def test_names_that_tell_nothing_keep_their_order(names):
    assert in_xyzw_order(names.split()) == (tuple(names.split()), [])


def test_numbers_in_a_row_keep_their_order_with_a_warning():
    ordered, (remark,) = in_xyzw_order(["q[0]", "q[1]", "q[2]", "q[3]"])
    assert ordered[3] == "q[3]" and remark.endswith("give q[1] q[2] q[3] q[0]")


def test_a_model_keeps_the_order_that_it_was_saved_with():
    saved = ("qw", "qx", "qy", "qz")
    assert in_xyzw_order([*saved, "W", "X", "Y", "Z"], [saved])[0] == (*saved, "X", "Y", "Z", "W")


def test_a_stream_orders_its_rotation_too(quick_rig):
    rig = quick_rig(
        state=[f"q{axis}=imu:orientation.{axis}" for axis in "wxyz"], rotation=["qw", "qx", "qy", "qz"]
    )
    assert rig.pipeline.filter.rotations == ((1, 2, 3, 0),)
    assert "as their names say" in rig.notices()[0]
