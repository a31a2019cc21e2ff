"""ROS parameters from the settings' declarations."""

from collections.abc import Mapping
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from fbf_ros.fbf.schema import Spec, from_mapping, specs
from fbf_ros.stream.config import OWNED_BY_RCLPY

T = TypeVar("T")

# A node is made with these, so that a misspelt key can be named instead of being ignored.
NODE_OPTIONS: dict[str, Any] = {"automatically_declare_parameters_from_overrides": True}
# `ros2 param dump` writes an unset parameter as YAML's null, which ROS reads back as this text.
_UNSET = "null"


def qos_overrides(node: Node) -> list[str]:
    """The names of those that the user set. `take_given` undeclares them."""
    return [f"qos_overrides.{name}" for name in node.get_parameters_by_prefix("qos_overrides")]


def take_given(node: Node) -> dict[str, Any]:
    """What the user set, by dotted name. Those parameters are undeclared, to be declared properly."""
    given = {}
    for name in node.get_parameters_by_prefix(""):
        if name not in OWNED_BY_RCLPY:
            value = node.get_parameter(name).value
            if not name.startswith("qos_overrides.") and value != _UNSET:  # rclpy declares those itself
                given[name] = value
            node.undeclare_parameter(name)
    return given


def declare(node: Node, declared: Mapping[str, Spec], values: Mapping[str, Any]) -> None:
    """Declare each setting with its meaning and range, holding its value from `values` or its default."""
    for name, spec in declared.items():
        value = spec.check(name, values.get(name, spec.default))
        value = list(value) or None if isinstance(value, tuple) else value
        node.declare_parameters("", [(name, value, describe(spec))], ignore_override=True)


def declare_settings(node: Node, declared: type[T]) -> T:
    """Declare the fields of one `Checked` dataclass as the node's parameters, and return it filled in."""
    given = take_given(node)
    settings = from_mapping(declared, given)
    declare(node, specs(declared), given)
    return settings


def describe(spec: Spec) -> ParameterDescriptor:
    """Typing is dynamic so that `30` passes for a float and a setting can be unset; `Spec` checks it."""
    descriptor = ParameterDescriptor(description=spec.meaning, read_only=not spec.live, dynamic_typing=True)
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}"
    elif spec.kind is int and (spec.minimum, spec.maximum) != (None, None):
        low, high = _bounds(spec, 2**63 - 1)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif spec.kind is float and (spec.minimum, spec.maximum) != (None, None):
        low, high = _bounds(spec, 1e308)
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor


def _bounds(spec: Spec, widest: float) -> tuple[float, float]:
    return -widest if spec.minimum is None else spec.minimum, widest if spec.maximum is None else spec.maximum
