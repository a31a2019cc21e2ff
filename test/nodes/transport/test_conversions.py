import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from fbf_ros.msg import EstimateQuality, StateEstimate
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from fbf_ros.fbf import Estimate, FbfError, Status
from fbf_ros.nodes.transport.conversions import (
    interface_class,
    serialised_estimate,
    serialised_quality,
    stated_covariance,
    to_stamp,
)
from fbf_ros.stream.publishing.outputs import Output

LABELS = st.text(st.characters(min_codepoint=32, max_codepoint=0x3FF), max_size=9)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(LABELS, min_size=1, max_size=5),
    LABELS,
    st.integers(0, 2**31 * 10**9 - 1),
    st.sampled_from(Status),
    st.booleans(),
)
def test_rclpy_reads_the_serialised_estimate_as_meant(names, frame_id, stamp, status, has_rates):
    rng, n = np.random.default_rng(stamp), len(names)
    mean, prior, rate, rate_std = rng.normal(size=(n, 4)).T
    covariance = rng.uniform(size=(n, n)).T  # not contiguous, and unlike its transpose
    rates = {"rate": rate, "rate_std": rate_std} if has_rates else {}
    estimate = Estimate(mean, covariance, prior, status, np.zeros(n), **rates)
    arrays = {"mean": mean, "std": estimate.std, "covariance": covariance, "prior": prior, **rates}
    expected = StateEstimate(
        header=Header(stamp=to_stamp(stamp), frame_id=frame_id),
        names=names,
        status=int(status),
        **{name: values.ravel().tolist() for name, values in arrays.items()},
    )
    output = Output("~/estimate", stamp, estimate, tuple(names), frame_id, innovations=prior[1:].tolist())
    assert deserialize_message(serialised_estimate(output), StateEstimate) == expected
    estimate.outside = has_rates
    assert deserialize_message(
        serialised_quality(output, tuple(names[1:])), EstimateQuality
    ) == EstimateQuality(
        header=expected.header, sensors=names[1:], innovation=output.innovations, outside=has_rates
    )


def test_the_messages_status_values_are_the_librarys():
    assert {status.name: getattr(StateEstimate, status.name) for status in Status} == Status.__members__


def test_a_stated_covariance_may_be_a_matrix_deviations_or_absent():
    def stated(**fields):
        return stated_covariance(StateEstimate(mean=[0.0, 0.0], **fields))

    assert stated(covariance=[4.0, 1.0, 1.0, 9.0], std=[7.0, 7.0]).tolist() == [[4, 1], [1, 9]]
    assert stated(std=[2.0, 3.0]).tolist() == [[4, 0], [0, 9]]
    assert stated() is None
    for field in ("covariance", "std"):
        with pytest.raises(FbfError, match=f"{field} must hold"):
            stated(**{field: [1.0]})


@pytest.mark.parametrize("name", ["os.system", "nothing_msgs/msg/Imu", "sensor_msgs/msg/Nothing"])
def test_an_unknown_type_is_named(name):
    with pytest.raises(FbfError, match=name):
        interface_class(name)
