import array
import importlib
import re
import struct

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from geometry_msgs.msg import Point, Pose, PoseArray
from rclpy.serialization import deserialize_message, serialize_message
from rosidl_parser.definition import AbstractNestedType, Array, NamespacedType
from sensor_msgs.msg import Imu, JointState

from fbf_ros.fbf.errors import DataError
from fbf_ros.nodes.transport import decoding
from fbf_ros.nodes.transport.decoding import MAX_PARTS, MAX_SHAPES, Decoder

PACKAGES = ("std_msgs", "geometry_msgs", "sensor_msgs", "nav_msgs", "rcl_interfaces", "fbf_ros")
KINDS = [
    kind
    for package in PACKAGES
    for kind in vars(importlib.import_module(f"{package}.msg")).values()
    if isinstance(kind, type)
]


def random_message(kind, shapes, numbers):
    """Its lengths and strings come from one generator, and its numbers from the other."""

    def value(of):
        if isinstance(of, AbstractNestedType):
            most = getattr(of, "maximum_size", 3)
            count = of.size if isinstance(of, Array) else shapes.integers(min(most, 3) + 1)
            return [value(of.value_type) for _ in range(count)]
        if isinstance(of, NamespacedType):
            part = getattr(importlib.import_module(".".join(of.namespaces)), of.name)
            return random_message(part, shapes, numbers)
        name = getattr(of, "typename", "string")
        if name == "string":
            return "".join(shapes.choice(list("abé"), shapes.integers(6)))
        if re.fullmatch(r"u?int\d+", name):
            return int(numbers.integers(np.iinfo(name).min, np.iinfo(name).max, dtype=name))
        real = float(numbers.normal())
        return {"boolean": real > 0, "octet": numbers.bytes(1)}.get(name, real)

    names = kind.get_fields_and_field_types()
    return kind(**{name: value(of) for name, of in zip(names, kind.SLOT_TYPES, strict=False)})


def contents(part):
    """Every slot's type and value."""
    if hasattr(part, "__slots__"):
        return type(part), [contents(getattr(part, slot)) for slot in part.__slots__]
    if isinstance(part, array.array | np.ndarray):
        return type(part), memoryview(part).format, memoryview(part).readonly, part.tolist()
    return [contents(item) for item in part] if isinstance(part, list) else (type(part), part)


@pytest.fixture
def left_to_rclpy(monkeypatch):
    calls = []
    monkeypatch.setattr(decoding.shortcuts, "are_allowed", True)

    def counted(data, kind):
        calls.append(data)
        return deserialize_message(data, kind)

    monkeypatch.setattr(decoding, "deserialize_message", counted)
    return calls


def test_every_common_type_is_read_as_rclpy_reads_it_and_only_new_shapes_need_rclpy(left_to_rclpy):
    numbers = np.random.default_rng(0)
    assert len(KINDS) > 100
    for kind in KINDS:
        decoder = Decoder(kind)
        for turn in range(3):
            left_to_rclpy.clear()
            for shape in range(4):
                data = serialize_message(random_message(kind, np.random.default_rng(shape), numbers))
                assert contents(decoder.decode(data)) == contents(deserialize_message(data, kind)), kind
            assert bool(left_to_rclpy) == (turn == 0), kind


@pytest.mark.parametrize(
    "other", [JointState(name=["b"], position=[1.0]), JointState(name=["a"], effort=[1.0])]
)
def test_another_shape_of_the_same_size_is_not_mistaken(other):
    decoder, first = Decoder(JointState), serialize_message(JointState(name=["a"], position=[1.0]))
    data = serialize_message(other).ljust(len(first), b"\0")
    assert len(data) == len(first)
    decoder.decode(first)
    assert decoder.decode(data) == other


def test_changing_a_message_does_not_change_the_next():
    for sent in (JointState(name=["a"], position=[1.0]), Imu()):
        decoder, data = Decoder(type(sent)), serialize_message(sent)
        for _ in range(3):
            message = decoder.decode(data)
            assert message == sent
            message.header.stamp.sec, message.header.frame_id = 7, "changed"
            if isinstance(message, Imu):
                message.orientation_covariance[0] = -1.0
            else:
                message.name[0], message.position[0] = "changed", 2.0


def test_the_other_byte_order_is_read():
    decoder = Decoder(Point)
    for order, flag in [("<", 1), (">", 0)] * 2:
        data = bytes([0, flag, 0, 0]) + struct.pack(f"{order}3d", 1, 2, 3)
        assert decoder.decode(data) == Point(x=1.0, y=2.0, z=3.0)


def test_too_many_shapes_or_parts_are_left_to_rclpy(left_to_rclpy):
    decoder = Decoder(JointState)
    for joints in [*range(MAX_SHAPES + 1)] * 2:
        sent = JointState(position=[0.5] * joints)
        assert decoder.decode(serialize_message(sent)) == sent
    assert len(left_to_rclpy) == MAX_SHAPES + 2

    decoder, sent = Decoder(PoseArray), PoseArray(poses=[Pose()] * (MAX_PARTS // 6))
    assert [decoder.decode(serialize_message(sent)) for _ in range(2)] == [sent, sent]
    assert len(left_to_rclpy) == MAX_SHAPES + 4


def test_a_message_that_is_cut_short_is_refused():
    decoder, data = Decoder(Imu), serialize_message(Imu())
    decoder.decode(data)
    for size in range(0, len(data) - 8, 7):
        with pytest.raises(DataError, match="cannot be read as Imu"):
            decoder.decode(data[:size])
