"""Forward kinematics from a URDF, as a filter's `observation`. Pinocchio does the arithmetic."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..arrays import Floats
from ..errors import FbfError, SettingError

POSITION, POSE = 3, 7  # how many observations each is
_ONE_AXIS = ("revolute", "continuous", "prismatic")


class Mimic(NamedTuple):
    """A joint's position is `multiplier` times that of the joint `leader`, plus `offset`."""

    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


class Urdf:
    """A robot's links and joints, from the text of a URDF. Its meshes are not read.

    Attributes:
        links: The names of the links.
        joints: The names of the joints that turn about or slide along one axis.
        model: Pinocchio's.
    """

    def __init__(self, text: str | bytes, source: str = "the URDF") -> None:
        self._text = text
        self.source = source
        robot = _parsed(text, source)
        self.links = [link.get("name", "") for link in robot.findall("link")]
        joints = robot.findall("joint")
        self.joints = [joint.get("name", "") for joint in joints if joint.get("type") in _ONE_AXIS]
        try:
            self.model = _pinocchio().buildModelFromXML(ElementTree.tostring(robot, encoding="unicode"))
        except (ValueError, RuntimeError) as error:
            raise SettingError(f"{source} is not a valid URDF; the parser's lines above say why") from error
        self._mimics = {
            joint.get("name", ""): Mimic(
                tag.get("joint", ""), float(tag.get("multiplier", 1)), float(tag.get("offset", 0))
            )
            for joint in joints
            if (tag := joint.find("mimic")) is not None
        }

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Urdf":
        try:
            return cls(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise SettingError(f"cannot read the URDF {path}: {error.strerror}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return Urdf, (self._text, self.source)

    def frame(self, link: str) -> int:
        """Pinocchio's index of a link's frame."""
        if link not in self.links:
            raise SettingError(f"{self.source} has no link {link!r}; its links are {', '.join(self.links)}")
        return int(self.model.getFrameId(link, _pinocchio().FrameType.BODY))

    def chain(self, link: str) -> list[str]:
        """The joints that move a link, from the root on."""
        joint = self.model.frames[self.frame(link)].parentJoint
        return [self.model.names[index] for index in list(self.model.supports[joint])[1:]]

    def driver(self, joint: str, known: Sequence[str | None]) -> Mimic:
        """How a joint follows from the `known` ones: it is one of them, or mimics one."""
        if joint not in self.joints:
            raise SettingError(f"the joint {joint} of {self.source} has more than one axis")
        driver = Mimic(joint)
        for _ in range(len(self._mimics) + 1):  # no further, as mimics may form a loop
            if driver.leader in known:
                return driver
            leader, multiplier, offset = self._mimics.get(driver.leader, Mimic(driver.leader))
            driver = Mimic(leader, driver.multiplier * multiplier, driver.offset + driver.multiplier * offset)
        raise SettingError(
            f"the joint {driver.leader} of {self.source} moves the tip, so it must be a state, "
            "measured or unmeasured"
        )


class TipPose:
    """A link's position x, y, z in the root link's frame and, with 7 observations, its quaternion x, y, z, w.

    Args:
        urdf: The robot.
        tip: The link that is observed.
        joints: For each state, the joint whose position it is, in radians or metres; None if it is no joint.
            Each joint between the root and the tip must be among them, or mimic one that is.
        n_observations: 3 or 7.

    Attributes:
        rotations: Which of the outputs are a quaternion.
    """

    def __init__(
        self, urdf: Urdf, tip: str, joints: Sequence[str | None], n_observations: int = POSITION
    ) -> None:
        self._arguments = (urdf, tip, tuple(joints), n_observations)
        self._frame = urdf.frame(tip)
        _check_joints(urdf, joints)
        if n_observations not in (POSITION, POSE):
            raise SettingError(
                f"a URDF gives {POSITION} observations, the tip's x, y and z, or {POSE} with its "
                f"quaternion's x, y, z and w; there are {n_observations}"
            )
        self.rotations = ((3, 4, 5, 6),) if n_observations == POSE else ()
        self._n_observations = n_observations
        self._pin = _pinocchio()
        self._model = urdf.model
        self._data = urdf.model.createData()
        self._neutral = self._pin.neutral(urdf.model)
        # The joints' positions are coupling @ x + offsets.
        self._coupling = np.zeros((urdf.model.nv, len(joints)))
        self._offsets = np.zeros(urdf.model.nv)
        for joint in urdf.chain(tip):
            leader, multiplier, offset = urdf.driver(joint, joints)
            row = urdf.model.idx_vs[urdf.model.getJointId(joint)]
            self._coupling[row, joints.index(leader)] = multiplier
            self._offsets[row] = offset

    def __reduce__(self) -> tuple[Any, ...]:
        return TipPose, self._arguments

    def __call__(self, x: Floats) -> Floats:
        """Shape (n_observations,)."""
        self._pin.forwardKinematics(self._model, self._data, self._configuration(x))
        placement = self._pin.updateFramePlacement(self._model, self._data, self._frame)
        return self._pin.SE3ToXYZQUAT(placement)[: self._n_observations]

    def jacobian(self, x: Floats) -> Floats:
        """Velocity along the fixed axes, then about them, for each state's rate. Shape (3 or 6, n_states)."""
        twists = self._pin.computeFrameJacobian(
            self._model, self._data, self._configuration(x), self._frame, self._pin.LOCAL_WORLD_ALIGNED
        )
        return twists.reshape(6, -1)[: self._n_observations] @ self._coupling

    def _configuration(self, x: Floats) -> Floats:
        """Pinocchio keeps a continuous joint as a cosine and a sine."""
        return self._pin.integrate(self._model, self._neutral, self._coupling @ x + self._offsets)


def _check_joints(urdf: Urdf, joints: Sequence[str | None]) -> None:
    for joint in filter(None, joints):
        if joint not in urdf.joints:
            raise SettingError(
                f"{urdf.source} has no moving joint {joint!r}; its moving joints are {', '.join(urdf.joints)}"
            )
        if joints.count(joint) > 1:
            raise SettingError(f"two states are named as the joint {joint}")


def _parsed(text: str | bytes, source: str) -> ElementTree.Element:
    try:
        robot = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise SettingError(f"{source} is not XML: {error}") from error
    if robot.tag != "robot":
        raise SettingError(f"{source} is not a URDF: its root is <{robot.tag}>, not <robot>")
    if any("xacro" in element.tag for element in robot.iter()):
        raise SettingError(f"{source} holds xacro; expand it first, as by xacro FILE > robot.urdf")
    return robot


def _pinocchio() -> Any:
    advice = (
        "a URDF needs Pinocchio: pip install 'fbf_ros[all]', which brings the package pin, or with ROS, "
        "sudo apt install ros-$ROS_DISTRO-pinocchio"
    )
    try:
        import pinocchio
    except ImportError as error:
        raise FbfError(advice) from error
    if not hasattr(pinocchio, "buildModelFromXML"):
        raise FbfError(f"{advice}; PyPI's package pinocchio is something else, so uninstall it")
    return pinocchio
