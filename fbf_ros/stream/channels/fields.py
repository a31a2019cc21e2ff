"""Find numbers in a message by duck typing, so that rclpy and rosbags messages are read alike."""

import array
import dataclasses
import itertools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...fbf.errors import DataError
from ...fbf.layout import MAX_CHANNELS
from .selectors import FieldPath, path_text

# Attribute names and array indices that lead from a message to one of its parts.
Route = tuple[str | int, ...]

AXES = ("x", "y", "z")
EULER_ANGLES = ("roll", "pitch", "yaw")
SECOND = 10**9
_ARRAYS = (list, tuple, array.array, np.ndarray)
_NOT_DATA = ("header", "layout", "variance", "covariance")


def field_names(part: Any) -> tuple[str, ...]:
    """The fields of a message; none for anything else."""
    if hasattr(part, "get_fields_and_field_types"):
        return tuple(part.get_fields_and_field_types())
    if dataclasses.is_dataclass(part):
        return tuple(field.name for field in dataclasses.fields(part) if not field.name.startswith("_"))
    return ()


def is_quaternion(part: Any) -> bool:
    return field_names(part) == (*AXES, "w")


def joint_names(message: Any) -> tuple[str, ...]:
    """The names that a message such as JointState gives to the elements of its arrays."""
    names = getattr(message, "name", None) or getattr(message, "joint_names", None)
    return tuple(names) if isinstance(names, list | tuple) else ()


def element_names(message: Any) -> tuple[str, ...]:
    """What may stand in brackets to pick an element: a joint's name, or a transform's child frame."""
    return joint_names(message) or tuple([each.child_frame_id.lstrip("/") for each in transforms(message)])


def transforms(message: Any) -> Sequence[Any]:
    """Those of a TFMessage, each of which has a header of its own; none for any other message."""
    return () if hasattr(message, "header") else _stamped(getattr(message, "transforms", ()))


def _stamped(items: Any) -> Sequence[Any]:
    return items if isinstance(items, list) and items and hasattr(items[0], "child_frame_id") else ()


def stamped_part(message: Any) -> Any:
    """What holds the header: the message, or the only transform in it."""
    inner = transforms(message)
    return inner[0] if len(inner) == 1 else message


def stamp_of(message: Any) -> int:
    """The header's stamp in nanoseconds; 0 without one."""
    try:
        stamp = message.header.stamp
        return stamp.sec * SECOND + stamp.nanosec
    except AttributeError:
        return 0


def set_stamp(message: Any, nanoseconds: int) -> None:
    if hasattr(getattr(message, "header", None), "stamp"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, SECOND)


def frames_of(message: Any) -> tuple[str, str]:
    """The header's frame and the child frame; each is empty where the message names none."""
    header = getattr(message, "header", None)
    return getattr(header, "frame_id", ""), getattr(message, "child_frame_id", "")


def follow(message: Any, route: Route) -> Any:
    """The part of `message` at `route`. Raises IndexError where an array is too short."""
    for step in route:
        message = getattr(message, step) if isinstance(step, str) else message[step]
    return message


def find(message: Any, path: FieldPath) -> Route | None:
    """The route to `path`, or None if this message lacks the array element.

    The last step of a route may be an Euler angle of a quaternion, which `follow` cannot take.
    Raises a DataError, with the fields that exist, if no message of this type could have it.
    """
    part: Any = message
    route: list[str | int] = []
    for depth, step in enumerate(path):
        where = path_text(path[:depth]) or "the message"
        if step.startswith("["):
            if not isinstance(part, _ARRAYS):
                raise DataError(f"{where} is not an array")
            index = _index(step[1:-1], element_names(message))
            if index is None or index >= len(part):
                return None
            part = part[index]
            route.append(index)
            continue
        valid = field_names(part) + (EULER_ANGLES if is_quaternion(part) else ())
        if step not in valid:
            hint = (
                "it is an array: write [name] or [index]" if isinstance(part, _ARRAYS) else "it has no fields"
            )
            raise DataError(
                f"{where} has no field {step!r}; " + (f"its fields are {', '.join(valid)}" if valid else hint)
            )
        part = getattr(part, step) if step in field_names(part) else 0.0
        route.append(step)
    return tuple(route)


def elements(message: Any, path: FieldPath) -> list[FieldPath]:
    """Where the numbers at or below `path` lie in this message, relative to `path`."""
    route = find(message, path)
    if route is None:
        return []
    if is_euler_angle(message, route):
        return [()]
    part = follow(message, route)
    found = list(itertools.islice(_numbers(part, joint_names(message)), MAX_CHANNELS + 1))
    if len(found) > MAX_CHANNELS:
        raise DataError(
            f"{path_text(path) or 'it'} holds more numbers than the limit of {MAX_CHANNELS} channels"
        )
    may_fill_later = len(part) == 0 if isinstance(part, _ARRAYS) else bool(field_names(part))
    if not found and not may_fill_later:
        raise DataError(f"{path_text(path)} holds no numbers")
    return found


def is_euler_angle(message: Any, route: Route) -> bool:
    return bool(route) and route[-1] in EULER_ANGLES and is_quaternion(follow(message, route[:-1]))


def _index(key: str, names: Sequence[str]) -> int | None:
    for name in (key, key.lstrip("/")):  # ROS 1 put a slash before a frame's name
        if name in names:
            return names.index(name)
    return int(key) if key.isascii() and key.isdigit() else None


def _numbers(part: Any, names: Sequence[str]) -> Iterator[FieldPath]:
    if isinstance(part, numbers.Real | np.bool_):
        yield ()
    elif is_quaternion(part):
        yield from ((angle,) for angle in EULER_ANGLES)
    elif isinstance(part, _ARRAYS):
        for index, item in enumerate(part):
            key = names[index] if len(part) <= len(names) else index
            yield from ((f"[{key}]", *rest) for rest in _numbers(item, ()))
    else:
        for name in field_names(part):
            if name.rpartition("_")[2] not in _NOT_DATA:
                yield from ((name, *rest) for rest in _numbers(getattr(part, name), names))
