"""Between ROS messages and the plain data of the stream."""

import functools
import importlib
import os
import re
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import DataError, SettingError
from fbf_ros.msg import StateEstimate
from fbf_ros.stream.channels.fields import SECOND
from fbf_ros.stream.health.diagnostics import Report
from fbf_ros.stream.publishing.outputs import Output

from .decoding import ENCAPSULATION

_STAMP, _COUNT = struct.Struct("=iI"), struct.Struct("=I")


def to_stamp(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // SECOND, nanosec=nanoseconds % SECOND)


def from_stamp(stamp: Time) -> int:
    return stamp.sec * SECOND + stamp.nanosec


@functools.cache
def interface_class(type_name: str) -> type:
    """The class for a name such as `sensor_msgs/msg/Imu`."""
    parts = re.fullmatch(r"(\w+)/(msg|srv)/(\w+)", type_name)
    if parts is None:
        raise SettingError(f"{type_name!r} is not a message type such as sensor_msgs/msg/Imu")
    try:
        return getattr(importlib.import_module(f"{parts[1]}.{parts[2]}"), parts[3])
    except (ImportError, AttributeError) as error:
        package = f"ros-{os.environ.get('ROS_DISTRO', 'DISTRO')}-{parts[1].replace('_', '-')}"
        raise SettingError(
            f"the message type {type_name} is not installed, or not sourced; "
            f"it needs the package {parts[1]} (from apt: {package})"
        ) from error


def blank_message(type_name: str) -> Any:
    return interface_class(type_name)()


def serialised_estimate(output: Output) -> bytes:
    """A StateEstimate as it goes over the wire (CDR), in a tenth of the time that rclpy needs to make one."""
    return _serialised(output, output.names, output.arrays, output.estimate.status)


def serialised_quality(output: Output, sensors: tuple[str, ...]) -> bytes:
    """An EstimateQuality, likewise."""
    return _serialised(output, sensors, [np.array(output.innovations, float)], int(output.estimate.outside))


def _serialised(output: Output, names: tuple[str, ...], arrays: Iterable[Floats | None], byte: int) -> bytes:
    """Both messages are a header, names, arrays of float64 and one byte."""
    body = bytearray(_STAMP.pack(*divmod(output.stamp, SECOND)))
    body += _serialised_labels(output.frame_id, names)
    for values in arrays:
        body += _COUNT.pack(0 if values is None else values.size)
        if values is not None and values.size:
            body += bytes(len(body) % 8)  # a float64 starts at a multiple of 8
            body += values.tobytes()
    body.append(byte)
    return ENCAPSULATION + body


@functools.lru_cache(maxsize=8)
def _serialised_labels(frame_id: str, names: tuple[str, ...]) -> bytes:
    def string(text: str) -> bytes:
        data = text.encode() + b"\0"
        return _COUNT.pack(len(data)) + data + bytes(-len(data) % 4)

    return string(frame_id) + _COUNT.pack(len(names)) + b"".join(map(string, names))


def stated_covariance(message: StateEstimate) -> Floats | None:
    """The uncertainty that a sender gave, as `covariance` or else as `std`; None if neither."""
    n = len(message.mean)
    if len(message.covariance) == n * n:
        return np.reshape(message.covariance, (n, n))
    if len(message.covariance) > 0:
        raise DataError(f"covariance must hold {n * n} values or none, not {len(message.covariance)}")
    if len(message.std) not in (0, n):
        raise DataError(f"std must hold {n} values or none, not {len(message.std)}")
    return np.diag([std * std for std in message.std]) if len(message.std) else None


def to_diagnostics(reports: Iterable[Report], node_name: str, now_ns: int) -> DiagnosticArray:
    """One status for each report, named `NODE: SUBJECT` as diagnostic aggregators expect."""
    message = DiagnosticArray()
    message.header.stamp = to_stamp(now_ns)
    message.status = [
        DiagnosticStatus(
            level=bytes([report.level]),
            name=f"{node_name.lstrip('/')}: {report.name}",
            message=report.message,
            hardware_id=node_name,
            values=[KeyValue(key=key, value=value) for key, value in report.values.items()],
        )
        for report in reports
    ]
    return message
