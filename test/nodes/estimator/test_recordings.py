"""Real bags through the shipped configurations: a live node gives what `fbf filter` gives.

Only the first messages of the longer bag are published, unless FBF_TEST_LONG=1.
"""

import contextlib
import itertools
import os
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")
pytest.importorskip("rosbags")

from fbf_ros.msg import StateEstimate
from rosgraph_msgs.msg import Clock

from fbf_ros.cli.main import main as fbf
from fbf_ros.logs.bag_reader import BagLog
from fbf_ros.nodes.shipped import shipped_config
from fbf_ros.nodes.transport.conversions import interface_class, to_stamp

DATA = Path(__file__).parents[4] / "shared" / "data"
MESSAGES = None if os.environ.get("FBF_TEST_LONG") else 2000


def copied(recorded, message):
    """Fill an rclpy message from one that rosbags has read, whether of ROS 1 or ROS 2."""
    for name in message.get_fields_and_field_types():
        value = getattr(recorded, name)
        if hasattr(value, "__msgtype__"):
            copied(value, getattr(message, name))
        else:
            setattr(message, name, value.tolist() if isinstance(value, np.ndarray) else value)
    return message


@pytest.mark.skipif(not DATA.is_dir(), reason=f"the recordings are not in {DATA}")
@pytest.mark.parametrize(
    ("bag", "config", "topics"),
    [
        ("turtlebot3", "arm_joint_states", {"/joint_states": "joint_states"}),
        ("turtlebot3", "imu", {"/imu": "imu"}),
        ("turtlebot3", "wheel_odometry", {"/odom": "odom", "/cmd_vel": "cmd_vel"}),
        ("husky.bag", "imu", {"/imu/data": "imu"}),
        ("husky.bag", "wheel_odometry", {"/husky_velocity_controller/odom": "odom"}),
    ],
)
def test_live_and_offline_agree(robot, tmp_path, bag, config, topics):
    bag, config = str(DATA / bag), shipped_config(f"{config}.yaml")
    model, table = str(tmp_path / "model.fbf"), str(tmp_path / "offline.csv")
    untuned = ["filter", bag, "--config", str(config), "--no-self-tuning", "-o", table]
    if config.stem == "arm_joint_states":  # a fit takes long, so only the smallest case has one
        assert fbf(["fit", bag, "--config", str(config), "-o", model]) == 0
    else:
        assert fbf([*untuned, "--save-model", model]) == 0
    overrides = {"model": model, "use_sim_time": True, "prediction_horizon": 0, "filter.self_tuning": False}
    robot.start("estimator", config, **overrides)
    assert fbf([*untuned, "--model", model]) == 0

    estimates, clock = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(Clock, "clock")
    with contextlib.closing(BagLog(bag)) as log:
        kinds = {name: interface_class(log.message_type(name)) for name in topics}
        publishers = {name: robot.publisher(kinds[name], topic) for name, topic in topics.items()}
        for name, recorded, receipt in itertools.islice(log.messages(list(topics)), MESSAGES):
            clock.publish(Clock(clock=to_stamp(receipt)))
            if name == "/cmd_vel":  # it gets no answer, and must not be overtaken
                publishers[name].publish(copied(recorded, kinds[name]()))
                robot.catch_up()
            else:
                robot.exchange(publishers[name], copied(recorded, kinds[name]()), estimates)

    header, *rows = (line.split(",") for line in Path(table).read_text().splitlines())
    assert len(estimates) in (len(rows), MESSAGES) and len(estimates) > 500
    offline = dict(zip(header, np.array(rows[: len(estimates)], dtype=float).T, strict=True))
    for channel, name in enumerate(estimates[0].names):
        assert [e.mean[channel] for e in estimates] == pytest.approx(offline[name], rel=1e-9, abs=1e-12)
        assert [e.std[channel] for e in estimates] == pytest.approx(offline[f"{name}_std"], rel=1e-9)
