"""The units of the fields of standard messages, as their definitions and REP-103 give them."""

from ..stream.channels.fields import AXES, EULER_ANGLES
from ..stream.channels.selectors import FieldPath

_STANDARD_PACKAGES = ("geometry_msgs", "nav_msgs", "sensor_msgs", "tf2_msgs")
_OF_VECTORS = {
    "position": "m", "point": "m", "translation": "m", "linear": "m/s", "angular": "rad/s",
    "angular_velocity": "rad/s", "linear_acceleration": "m/s²", "magnetic_field": "T",
    "force": "N", "torque": "N·m",
}  # fmt: skip
_OF_ACCELERATIONS = {"linear": "m/s²", "angular": "rad/s²"}
# A joint's position, velocity and effort are left out: only a URDF tells whether it turns or slides.
_OF_NUMBERS = {
    "latitude": "°", "longitude": "°", "altitude": "m", "range": "m", "ranges": "m", "theta": "rad",
    "temperature": "°C", "fluid_pressure": "Pa", "illuminance": "lx", "voltage": "V", "current": "A",
    **dict.fromkeys(EULER_ANGLES, "rad"),
}  # fmt: skip


def unit_of(kind: str, path: FieldPath) -> str:
    """Of a number in a message of a type such as `sensor_msgs/msg/Imu`; empty if it is not known."""
    package, _, name = kind.partition("/msg/")
    names = [step for step in path if not step.startswith("[")]
    if package not in _STANDARD_PACKAGES or not names:
        return ""
    if names[-1] in AXES and len(names) > 1:
        return (_OF_ACCELERATIONS if name.startswith("Accel") else _OF_VECTORS).get(names[-2], "")
    return _OF_NUMBERS.get(names[-1], "")
