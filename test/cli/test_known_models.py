"""Equations, a URDF and plugins, given to the command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

EQUATIONS = """
import numpy as np

def step(x, u, dt):
    rate = x[1] + dt * (u[0] - 9 * np.sin(x[0]) - x[1])
    return np.array([x[0] + dt * rate, rate])

def bob(x):
    return np.array([np.sin(x[0]), -np.cos(x[0])])

def brittle(x, u, dt):
    if u[0] == 3.5:
        raise ZeroDivisionError("a gear has slipped")
    return step(x, u, dt)

def short(x, u, dt):
    return x[:1]
"""
PLUGIN = """
from dataclasses import dataclass

from fbf_ros.fbf import Chain, Motion, register

@register
@dataclass(frozen=True, kw_only=True)
class Spring(Motion):
    name = "spring"
    order: int = 2

    def chain(self, signal):
        return Chain(
            names=["value", "rate"], dynamics=[[0.0, 1.0], [-0.0016, 0.0]], drive=[0.0, 0.01],
            noise=[0.0, 1e-6], spreads=[1.0, 0.04], start_variance=[4.0, 0.01], rate=[0.0, 1.0],
        )
"""
SWING = "--state angle --unmeasured rate --input torque --transition swing.py:step"
ROWS = 500
TIME = np.arange(ROWS) / 50
LIMIT = '<axis xyz="0 0 1"/><limit lower="-3" upper="3" effort="1" velocity="1"/>'
ARM = f"""<robot name="arm"><link name="base"/><link name="upper"/><link name="lower"/><link name="tool"/>
<joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/>{LIMIT}</joint>
<joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/><origin xyz="0.5 0 0"/>{LIMIT}
</joint>
<joint name="mount" type="fixed"><parent link="lower"/><child link="tool"/><origin xyz="0.4 0 0"/></joint>
</robot>"""
ANGLES = np.column_stack([2.5 + np.sin(0.7 * TIME), 1.2 + 0.5 * np.sin(1.1 * TIME)])  # the yaw passes π


def write(**columns):
    table = np.column_stack([TIME, *columns.values()])
    np.savetxt("log.csv", table, delimiter=",", header=",".join(["t", *columns]), comments="")


def rmse(errors):
    return np.sqrt(np.mean(errors[ROWS // 2 :] ** 2))


@pytest.fixture
def pendulum(fbf):
    """Writes swing.py and log.csv. Returns the true angles and rates."""
    Path("swing.py").write_text(EQUATIONS)
    exec(EQUATIONS, functions := {})
    rng = np.random.default_rng(0)
    torque, states = np.repeat(rng.uniform(-3, 3, ROWS // 20), 20), np.zeros((ROWS, 2))
    torque[300] = 3.5
    for row in range(1, ROWS):
        states[row] = functions["step"](states[row - 1], torque[row - 1 : row], 0.02)
    x, y = functions["bob"](states.T) + rng.normal(0, 0.01, (2, ROWS))
    write(angle=states[:, 0] + rng.normal(0, 0.02, ROWS), torque=torque, x=x, y=y)
    return states.T


@pytest.fixture
def arm(fbf):
    """Writes arm.urdf and log.csv, whose encoders give only the first row. Returns the tip's poses."""
    pytest.importorskip("pinocchio")
    Path("arm.urdf").write_text(ARM)
    rng = np.random.default_rng(0)
    tip = np.exp(1j * ANGLES.cumsum(1)) @ [0.5, 0.4]
    position = np.column_stack([tip.real, tip.imag, 0 * TIME]) + rng.normal(0, 0.003, (ROWS, 3))
    turns = Rotation.from_rotvec(ANGLES.sum(1)[:, None] * [0, 0, 1] + rng.normal(0, 0.003, (ROWS, 3)))
    poses = np.column_stack([position, turns.as_quat() * rng.choice([-1, 1], (ROWS, 1))])
    encoders = np.where(TIME[:, None] == 0, ANGLES, np.nan)
    names = ["shoulder", "elbow", "x", "y", "z", "qx", "qy", "qz", "qw"]
    write(**dict(zip(names, [*encoders.T, *poses.T], strict=True)))
    return poses


@pytest.mark.parametrize(
    "options",
    [
        SWING,
        f"{SWING} --smooth",
        f"{SWING} --forecast 0.1 --plot out.png",
        "--unmeasured angle rate --observe x y --input torque --transition swing.py:step "
        "--observation swing.py:bob --plot out.png",
    ],
)
def test_equations_give_a_state_that_has_no_sensor(fbf, read, pendulum, options):
    fbf(f"filter log.csv {options} -o out.csv")
    out, (angle, rate) = read("out.csv"), pendulum
    assert list(out)[:5] == ["t", "angle", "angle_std", "rate", "rate_std"] and "angle_rate" not in out
    assert rmse(out["angle"] - angle) < 0.01 and rmse(out["rate"] - rate) < 0.05


def test_a_model_holds_no_code_and_asks_for_its_function(fbf, read, pendulum):
    assert "angle" in fbf(f"fit log.csv {SWING} -o swing.fbf").out
    assert b"swing.py" not in Path("swing.fbf").read_bytes()
    assert "angle, rate" in fbf("inspect swing.fbf").out
    assert "transition" in fbf("filter log.csv --model swing.fbf -o out.csv", status=1).err
    Path("robot.yaml").write_text("model: swing.fbf\ntransition: swing.py:step\n")
    fbf("filter log.csv --config robot.yaml -o out.csv")
    assert rmse(read("out.csv")["rate"] - pendulum[1]) < 0.05


def pendulum_bag(write_bag):
    from benchmarks.messages import message

    def sent():
        for time, angle, torque, _, _ in np.loadtxt("log.csv", delimiter=",", skiprows=1):
            stamp = 10**18 + round(time * 1e9)
            yield (
                "/p",
                message("geometry_msgs/PointStamped", stamp, {"point.x": angle, "point.y": torque}),
                stamp,
            )

    write_bag("run", sent())
    return "run --state angle=p:point.x --unmeasured rate --input p:point.y"


@pytest.mark.parametrize("options", ["", "--smooth"])
def test_equations_on_a_bag(fbf, read, pendulum, write_bag, options):
    fbf(f"filter {pendulum_bag(write_bag)} --transition swing.py:step -o out.csv {options}")
    assert rmse(read("out.csv")["rate"] - pendulum[1]) < 0.05
    assert read("out.csv")["rate_std"][-1] < 0.1


@pytest.mark.parametrize("from_bag", [False, True])
def test_a_function_that_raises_ends_the_run_and_the_rows_before_it_are_kept(
    fbf, read, pendulum, write_bag, from_bag
):
    log = pendulum_bag(write_bag) if from_bag else f"log.csv {SWING}"
    said = fbf(f"filter {log} --transition swing.py:brittle -o out.csv --save-model m.fbf", status=1).err
    assert "brittle" in said and "a gear has slipped" in said and "step 30" in said
    assert len(read("out.csv")["t"]) == 301 and not Path("m.fbf").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--transition swing.py:short", "short"),
        ("--transition swing.py", "not of the form FILE.py:NAME"),
        ("--transition sway.py:step", "there is no file sway.py"),
        ("--transition swing.py:np", "has no function 'np'; it has step, bob"),
        ("--transition nowhere.near:step", "cannot import nowhere.near: ModuleNotFoundError"),
        ("--transition broken.py:step", "cannot import broken.py: SyntaxError"),
        ("--observation swing.py:bob", "observation needs observe"),
        ("--unmeasured angle", "angle is a state already"),
        ("--algorithm paper", "Algorithm 1 cannot take a transition"),
        ("--save-model swing.py", "would overwrite the input swing.py"),
        ("--urdf arm.urdf", "urdf needs tip"),
        ("--tip tool", "tip needs urdf"),
    ],
)
def test_a_mistake_is_named(fbf, pendulum, options, words):
    Path("broken.py").write_text("def step(:")
    assert words in fbf(f"filter log.csv {SWING} -o out.csv {options}", status=1).err


def test_a_state_with_no_sensor_needs_a_model(fbf, pendulum):
    said = fbf("filter log.csv --state angle --unmeasured rate -o out.csv", status=1).err
    assert "unmeasured needs a known model" in said


@pytest.mark.parametrize("observed", ["x y z", "x y z qx qy qz qw"])
def test_a_urdf_gives_the_joints_from_the_tip(fbf, read, arm, observed):
    known = "--urdf arm.urdf --tip tool -o out.csv"
    for start in (f"--state shoulder elbow --observe {observed} --save-model m.fbf", "--model m.fbf"):
        fbf(f"filter log.csv {known} {start}")
        out = read("out.csv")
        assert rmse(np.column_stack([out["shoulder"], out["elbow"]]) - ANGLES) < 0.01
    assert "shoulder, elbow" in fbf("inspect m.fbf").out


def test_a_bag_brings_its_own_urdf(fbf, read, arm, write_bag):
    from benchmarks.messages import message

    def sent():
        yield "/robot_description", message("std_msgs/String", 0, {"data": ARM}), 10**18
        joints = {"name": ["shoulder", "elbow"], "position": ANGLES[0].tolist()}
        yield "/joint_states", message("sensor_msgs/JointState", 10**18, joints), 10**18
        names = [f"pose.position.{axis}" for axis in "xyz"] + [f"pose.orientation.{part}" for part in "xyzw"]
        for row, pose in enumerate(arm.tolist()):
            stamp = 10**18 + row * 20_000_000
            yield (
                "/tip",
                message("geometry_msgs/PoseStamped", stamp, dict(zip(names, pose, strict=True))),
                stamp,
            )

    write_bag("run", sent())
    fbf("filter run --state q=joint_states:position --observe tip:pose --tip tool -o out.csv")
    out = read("out.csv")
    assert rmse(np.column_stack([out["q[shoulder]"], out["q[elbow]"]]) - ANGLES) < 0.01
    assert out["q[elbow]_std"][-1] < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--state shoulder elbow --observe x y z --tip hand", "its links are base, upper, lower, tool"),
        ("--state shoulder knee=elbow --observe x y z", "its moving joints are shoulder, elbow"),
        ("--state shoulder --observe x y z", "the joint elbow of arm.urdf moves the tip"),
        ("--state shoulder elbow --observe x y", "there are 2"),
        ("--state shoulder elbow --observe x y z qw qx qy qz", "with qw last"),
        ("--state shoulder elbow --observe x y z --urdf log.csv", "log.csv is not XML"),
        ("--state shoulder elbow --observe x y z --urdf lost.urdf", "cannot read the URDF lost.urdf"),
    ],
)
def test_what_does_not_fit_the_urdf_is_named(fbf, arm, options, words):
    assert words in fbf(f"filter log.csv --urdf arm.urdf --tip tool {options} -o out.csv", status=1).err


@pytest.mark.parametrize("plugin", ["my_parts", "my_parts.py"])
def test_a_plugin_is_imported_only_when_it_is_named(swing, tmp_path, plugin):
    (tmp_path / "my_parts.py").write_text(PLUGIN)

    def run(command):
        start = "import sys; sys.path.remove(''); from fbf_ros.cli.main import main; sys.exit(main())"
        words = [sys.executable, "-c", start]  # As for `fbf`, the working folder is not on the path.
        return subprocess.run([*words, *command.split()], cwd=tmp_path, capture_output=True, text=True)

    command = "filter log.csv --state q --form spring --no-self-tuning --save-model m.fbf -o out.csv"
    assert "form must be one of integrator" in run(command).stderr
    assert run(f"{command} --plugins {plugin}").returncode == 0
    assert "spring" in run(f"inspect m.fbf --plugins {plugin}").stdout
    refusal = run("filter log.csv --model m.fbf -o out.csv")
    assert refusal.returncode == 1 and "spring" in refusal.stderr
