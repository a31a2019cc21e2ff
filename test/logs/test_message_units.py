import pytest

from fbf_ros.logs.message_units import unit_of
from fbf_ros.stream.channels.selectors import parse_path


@pytest.mark.parametrize(
    ("kind", "field", "unit"),
    [
        ("nav_msgs/msg/Odometry", "twist.twist.linear.x", "m/s"),
        ("geometry_msgs/msg/AccelStamped", "accel.linear.x", "m/s²"),
        ("tf2_msgs/msg/TFMessage", "transforms[base].transform.rotation.yaw", "rad"),
        ("sensor_msgs/msg/Imu", "orientation.x", ""),
        ("sensor_msgs/msg/JointState", "position[elbow]", ""),
        ("geometry_msgs/msg/Vector3", "x", ""),
        ("my_msgs/msg/Pose", "position.x", ""),
    ],
)
def test_only_a_standard_definition_gives_a_unit(kind, field, unit):
    assert unit_of(kind, parse_path(field)) == unit
