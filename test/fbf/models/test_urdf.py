import pickle
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fbf_ros.fbf.errors import FbfError, SettingError
from fbf_ros.fbf.models.urdf import TipPose, Urdf

pytest.importorskip("pinocchio")


def joint(name, kind, parent, child, axis="0 0 1", xyz="0 0 0", more=""):
    return f"""
    <link name="{child}"><visual><geometry><mesh filename="package://nowhere/{child}.stl"/></geometry></visual>
    </link>
    <joint name="{name}" type="{kind}">
      <parent link="{parent}"/><child link="{child}"/><origin xyz="{xyz}"/><axis xyz="{axis}"/>
      <limit lower="-1" upper="1" effort="1" velocity="1"/>{more}
    </joint>"""


MIMIC = '<mimic joint="luff" multiplier="-2" offset="0.1"/>'
CRANE = f"""
<?xml version="1.0"?>
<robot name="crane"><link name="base"/>
{joint("slew", "continuous", "base", "mast")}
{joint("lift", "prismatic", "mast", "carriage")}
{joint("luff", "revolute", "carriage", "jib", "0 1 0")}
{joint("level", "revolute", "jib", "head", "0 1 0", "2 0 0", MIMIC)}
{joint("hook", "fixed", "head", "hook", xyz="0.5 0 0")}
{joint("door", "revolute", "mast", "cab")}
{joint("drift", "floating", "base", "balloon")}
</robot>"""
JOINTS = ["luff", "door", None, "slew", "lift"]
POSES = np.random.default_rng(0).uniform(-7, 7, (10, len(JOINTS)))


def hook(luff, slew, lift, level):
    jib = Rotation.from_euler("ZY", [slew, luff])
    head = jib * Rotation.from_euler("y", level)
    return np.array([0, 0, lift]) + jib.apply([2, 0, 0]) + head.apply([0.5, 0, 0]), head


def test_the_pose_follows_every_kind_of_joint():
    tip = TipPose(Urdf(CRANE), "hook", JOINTS, 7)
    for x in POSES:
        position, rotation = hook(x[0], x[3], x[4], 0.1 - 2 * x[0])
        assert tip(x)[:3] == pytest.approx(position)
        assert (Rotation.from_quat(tip(x)[3:]) * rotation.inv()).magnitude() < 1e-9
    assert tip.rotations == ((3, 4, 5, 6),)


def test_a_mimic_joint_that_is_a_state_moves_by_itself():
    tip = TipPose(Urdf(CRANE), "hook", ["luff", "slew", "lift", "level"])
    assert tip(POSES[0, :4]) == pytest.approx(hook(*POSES[0, :4])[0])
    assert tip.rotations == ()


def test_the_jacobian_is_the_twist_about_the_fixed_axes():
    tip = TipPose(Urdf(CRANE), "hook", JOINTS, 7)
    for x in POSES:
        moved = np.array([tip(x + nudge) for nudge in 1e-7 * np.eye(len(x))])
        turns = (Rotation.from_quat(moved[:, 3:]) * Rotation.from_quat(tip(x)[3:]).inv()).as_rotvec()
        assert tip.jacobian(x) == pytest.approx(np.c_[moved[:, :3] - tip(x)[:3], turns].T / 1e-7, abs=1e-5)
    assert TipPose(Urdf(CRANE), "hook", JOINTS).jacobian(x) == pytest.approx(tip.jacobian(x)[:3])


def test_a_robot_with_one_joint_has_a_jacobian_of_one_column():
    text = f'<robot name="r"><link name="a"/>{joint("slide", "prismatic", "a", "b")}</robot>'
    assert TipPose(Urdf(text), "b", ["slide"]).jacobian(np.zeros(1)).tolist() == [[0], [0], [1]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_is_read_from_a_file_and_survives_pickling(tmp_path, encoding):
    (tmp_path / "crane.urdf").write_text(CRANE.lstrip(), encoding=encoding)
    tip = TipPose(Urdf.read(tmp_path / "crane.urdf"), "hook", JOINTS, 7)
    (tmp_path / "crane.urdf").unlink()
    assert pickle.loads(pickle.dumps(tip))(POSES[0]).tolist() == tip(POSES[0]).tolist()


@pytest.mark.parametrize(
    ("tip", "joints", "count", "words"),
    [
        ("hand", JOINTS, 3, "no link 'hand'; its links are base, mast, carriage, jib, head, hook, cab"),
        ("hook", ["hook"], 3, "no moving joint 'hook'; its moving joints are slew, lift, luff, level, door"),
        ("hook", ["slew", "luff"], 3, "the joint lift .* must be a state"),
        ("hook", [*JOINTS, "luff"], 3, "two states are named as the joint luff"),
        ("balloon", JOINTS, 3, "drift .* more than one axis"),
        ("hook", JOINTS, 6, "3 observations.* or 7 .* there are 6"),
    ],
)
def test_what_does_not_fit_the_robot_is_named(tip, joints, count, words):
    with pytest.raises(SettingError, match=words):
        TipPose(Urdf(CRANE), tip, joints, count)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not XML"),
        ("<sdf/>", "its root is <sdf>"),
        ('<robot xmlns:xacro="http://ros.org/wiki/xacro"><xacro:arm/></robot>', "expand it first"),
        (CRANE.replace('<link name="base"/>', ""), "not a valid URDF"),
        (CRANE.replace('multiplier="-2"', 'multiplier="much"'), "not a valid URDF"),
    ],
)
def test_what_is_no_urdf_is_refused(text, words):
    with pytest.raises(SettingError, match=words):
        Urdf(text)


def test_without_pinocchio_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    with pytest.raises(FbfError, match=r"pip install 'fbf_ros\[all\]'.*ros-\$ROS_DISTRO-pinocchio"):
        Urdf(CRANE)
