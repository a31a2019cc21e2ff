"""A bag that `fbf` writes decodes on the distribution that it names, wherever its input came from."""

from pathlib import Path

import pytest
import yaml

pytest.importorskip("rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.convert.converter import default_message
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

QUICK = "--no-self-tuning --max-centres 4"
RANGE, SONAR = "sensor_msgs/msg/Range", "demo_msgs/msg/Sonar"


def store_with_sonar(distribution):
    store = get_typestore(Stores[distribution])
    store.register(get_types_from_msg("std_msgs/Header header\nsensor_msgs/Range left", SONAR))
    return store


def record(distribution, kind):
    """Returns the bag's name, and the channel of its distance."""
    store, is_ros1 = store_with_sonar(distribution), "ROS1" in distribution
    with rosbag1.Writer("in.bag") if is_ros1 else rosbag2.Writer("in", version=8) as writer:
        connection = writer.add_connection("/sonar", kind, typestore=store)
        for index in range(30):
            found = default_message(store, kind)
            found.header.stamp.sec, found.header.stamp.nanosec = 100, index * 10**7
            distance = getattr(found, "left", found)
            distance.range, distance.max_range = 1.5, 4.0
            data = (store.serialize_ros1 if is_ros1 else store.serialize_cdr)(found, kind)
            writer.write(connection, 100 * 10**9 + index * 10**7, data)
    return (
        f"{'in.bag' if is_ros1 else 'in'} --state /sonar:{'left.' * (kind == SONAR)}range --filtered /sonar"
    )


def filtered(path):
    with rosbag2.Reader(path) as reader:
        return [data for connection, _, data in reader.messages() if "filtered" in connection.topic]


@pytest.mark.parametrize("kind", [RANGE, SONAR])
@pytest.mark.parametrize("source", ["ROS1_NOETIC", "ROS2_HUMBLE", "ROS2_JAZZY"])
def test_the_types_are_those_of_the_distribution_in_the_metadata(fbf, source, kind):
    fbf(f"filter {record(source, kind)} -o out/ {QUICK}")
    metadata = yaml.safe_load(Path("out/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    store = store_with_sonar(f"ROS2_{metadata['ros_distro'].upper()}")
    last = store.deserialize_cdr(filtered("out")[-1], kind)
    distance = getattr(last, "left", last)
    assert (distance.range, distance.max_range) == pytest.approx((1.5, 4.0), abs=0.01)
    assert (last.header.stamp.nanosec, metadata["ros_distro"]) == (29 * 10**7, "jazzy")
    hashes = [
        topic["topic_metadata"]["type_description_hash"] for topic in metadata["topics_with_message_count"]
    ]
    assert store.hash_rihs01(kind) in hashes


def test_a_lone_file_has_its_type_hashes_where_rosbag2_looks(fbf):
    fbf(f"filter {record('ROS1_NOETIC', RANGE)} -o out.mcap {QUICK}")
    content, digest = Path("out.mcap").read_bytes(), get_typestore(Stores.ROS2_JAZZY).hash_rihs01(RANGE)
    entry = b"topic_type_hash" + len(digest).to_bytes(4, "little") + digest.encode()
    assert content.count(entry) == 2  # among the data, and in the summary
    assert content.count(b"topic_type_hash") == 4 and b"ros_distro: jazzy" in content


def test_ros_itself_decodes_a_range_that_came_from_ros1(fbf):
    serialization = pytest.importorskip("rclpy.serialization")
    from sensor_msgs.msg import Range

    fbf(f"filter {record('ROS1_NOETIC', RANGE)} -o out/ {QUICK}")
    decoded = serialization.deserialize_message(filtered("out")[-1], Range)
    assert decoded.range == pytest.approx(1.5, abs=0.01)
