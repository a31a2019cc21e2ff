"""The demo, as `./run demo` starts it."""

import contextlib
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from matplotlib.image import imread

from benchmarks.rivals.contract import KnownModel, unchanged
from benchmarks.rivals.cubature import cubature_kalman
from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.nodes.demo.picture import save_picture
from fbf_ros.nodes.demo.programme import DEMOS, find_demo
from fbf_ros.nodes.demo.scenarios import COVARIANCE, MEAN, PRIOR, STEP, SYSTEMS, TRUTH, Scenario, samples
from fbf_ros.nodes.demo.scoring import between, coverage, rmse
from fbf_ros.systems import arm

DEMO = [sys.executable, "-m", "fbf_ros.nodes.demo"]
TASK = find_demo("arm_ik", "task")


def true_model_error(seed):
    """RMSE of a cubature filter that has the kinematics, on the tips that the demo is scored on."""
    rows = list(samples(Scenario(steps=TASK.steps, seed=seed)))
    truth, tips = (np.array([row[topic] for row in rows]) for topic in (TRUTH, "tip"))
    noise, start_std = np.full(2, arm.TIP_NOISE_STD), np.full(2, arm.ENCODER_NOISE_STD)
    model = KnownModel(unchanged, arm.tip, arm.WALK_STD, noise, truth[TASK.learning - 1], start_std)
    errors = cubature_kalman(model, tips[TASK.learning :]).mean - truth[TASK.learning :]
    return np.sqrt(np.mean(errors**2, 0))


def printed_scores(log):
    """Each joint's RMSE in radians, and its coverage in percent."""
    return np.array(re.findall(r"RMSE ([\d.]+) rad; .* (\d+)% of", log), dtype=float).T


@contextlib.contextmanager
def unless_the_machine_was_busy(robot):
    """A live score depends on how much spare time the training got. The demo says if it was too little."""
    try:
        yield
    except AssertionError:
        if excuse := re.search(r"demo: (.*); try a --rate", robot.log()):
            pytest.skip(excuse[1])
        raise


def test_with_time_to_train_the_repeated_task_is_learned():
    """The score of the next test, free of the clock."""
    estimator, errors = FunctionalBayesianFilter(2, 0, 2), []
    for row in samples(Scenario(steps=TASK.steps, seed=1)):
        errors.append(estimator.step(row.get("encoders"), None, row["tip"], dt=0.01).mean - row[TRUTH])
    assert (np.sqrt(np.mean(np.square(errors[TASK.learning :]), 0)) <= 0.3 * true_model_error(1)).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_reaching_arm_is_never_worse_than_its_encoders_after_the_warm_up(seed):
    estimator, errors = FunctionalBayesianFilter(2, 0, 2), []
    for row in samples(Scenario(motion="reach", steps=1600, seed=seed)):
        estimate = estimator.step(row["encoders"], None, row["tip"], dt=0.005)
        errors.append([estimate.mean - row[TRUTH], row["encoders"] - row[TRUTH]])
    ours, encoders = np.square(errors[100:]).reshape(-1, 300, 2, 2).mean((1, 3)).T
    assert (ours < encoders).all()


@pytest.mark.alone
def test_on_the_repeated_task_the_arm_demo_beats_a_filter_that_has_the_kinematics(
    robot, session_members, tmp_path
):
    if routines_in_use() != "native":
        pytest.skip("on NumPy alone, tuning may not finish within the demo's short teach-in")
    seeds = range(4)  # one run holds only a dozen independent errors
    for seed in seeds:
        process = robot.run([*DEMO, "arm_ik", "--motion", "task", "--seed", str(seed)])
        assert process.wait(120) == 0
        assert session_members(process.pid) == []
    errors, held = printed_scores(robot.log()).reshape(2, len(seeds), 2)
    assert imread(tmp_path / "output" / "arm_ik.png").std() > 0.05
    with unless_the_machine_was_busy(robot):
        assert robot.log().count(f"{TASK.steps} of {TASK.steps} steps were answered") == len(seeds)
        assert (errors <= 0.3 * np.array([true_model_error(seed) for seed in seeds])).all()
        assert held.mean() >= 90


@pytest.mark.alone
@pytest.mark.parametrize(("arguments", "system", "joints"), [([], "arm_ik", 2), (["arm6"], "arm6", 6)])
def test_a_reaching_arm_is_scored_after_its_teach_in(
    robot, session_members, tmp_path, arguments, system, joints
):
    if routines_in_use() != "native":
        pytest.skip("on NumPy alone, the estimator may not keep up with the demo")
    if system == "arm6" and not os.environ.get("FBF_TEST_LONG"):
        pytest.skip("takes a minute; set FBF_TEST_LONG=1")
    process = robot.run([*DEMO, *arguments])
    assert process.wait(180) == 0
    assert session_members(process.pid) == []
    assert "never repeats" in robot.log()
    errors, held = printed_scores(robot.log())
    assert len(errors) == len(held) == joints
    assert imread(tmp_path / "output" / f"{system}.png").std() > 0.05
    with unless_the_machine_was_busy(robot):
        assert "Over the last 1200:" in robot.log()
        assert errors.max() < 0.15 and held.mean() >= 85  # The joints move by a radian.


@pytest.mark.alone
def test_the_rough_urdf_is_corrected(robot, session_members, tmp_path):
    pytest.importorskip("pinocchio")
    if not os.environ.get("FBF_TEST_LONG"):
        pytest.skip("takes a minute; set FBF_TEST_LONG=1")
    process = robot.run([*DEMO, "arm6", "--urdf"])
    assert process.wait(180) == 0
    assert session_members(process.pid) == []
    alone, corrected = map(float, re.findall(r"alone errs by (\S+) .* by (\S+)\.", robot.log())[0])
    assert imread(tmp_path / "output" / "arm6_urdf.png").std() > 0.05
    with unless_the_machine_was_busy(robot):
        assert corrected < 0.5 * alone and printed_scores(robot.log())[1].mean() >= 85


def test_an_estimator_that_falls_behind_is_named(robot, session_members, tmp_path):
    process = robot.run([*DEMO, "mackey_glass", "--rate", "200"])
    robot.wait(lambda: " to  200" in robot.log())
    estimator = min(  # a process that it forks has the same command
        member
        for member in session_members(process.pid)
        if b"/estimator\0" in Path(f"/proc/{member}/cmdline").read_bytes()
    )
    os.kill(estimator, signal.SIGSTOP)
    robot.pause(4)  # more samples than its queue holds
    os.kill(estimator, signal.SIGCONT)
    assert process.wait(60) == 0
    assert session_members(process.pid) == []
    assert "try a --rate below 200" in robot.log()
    assert (tmp_path / "output" / "mackey_glass.png").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["arm6", "--motion", "task"], "its motions are: reach"),
        (["--rate", "0"], "rate must be at least"),
        (["--urdf"], "only arm6 has a URDF"),
    ],
)
def test_a_wrong_option_is_named(robot, arguments, complaint):
    assert robot.run([*DEMO, *arguments]).wait(60) == 2
    assert complaint in robot.log()


@pytest.mark.parametrize("moment", ["RMSE against the truth", " to  200"])
def test_ctrl_c_leaves_no_process_and_no_traceback(robot, session_members, tmp_path, moment):
    process = robot.run([*DEMO, "ikeda"])
    robot.wait(lambda: moment in robot.log() or process.poll() is not None)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(30) == 130
    assert session_members(process.pid) == []
    assert not (tmp_path / "output").exists()


def test_every_system_has_a_demo():
    assert {demo.system for demo in DEMOS} == set(SYSTEMS)


@pytest.mark.parametrize("demo", [d for d in DEMOS if d.motion], ids=lambda d: f"{d.system}-{d.motion}")
def test_an_arm_is_scored_from_the_first_step_without_encoders(demo):
    *_, taught, scored = samples(Scenario(system=demo.system, motion=demo.motion, steps=demo.learning + 1))
    assert demo.sensor in taught and demo.sensor not in scored


@pytest.mark.parametrize("demo", DEMOS, ids=lambda d: f"{d.system}-{d.motion}")
def test_progress_covers_each_step_once_and_breaks_where_the_score_begins(demo):
    stretches = demo.stretches()
    assert [step for after, until in stretches for step in range(after, until)] == list(range(demo.steps))
    assert demo.learning in dict(stretches)


def test_unanswered_steps_let_no_earlier_ones_into_the_score():
    assert between({STEP: np.array([1, 2, 3, 5, 8, 9])}, 3, 8)[STEP].tolist() == [5, 8]


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_run_is_scored_and_drawn(system, tmp_path):
    rows = list(samples(Scenario(system=system, steps=200)))
    run = {topic: np.array([row[topic] for row in rows]) for topic in rows[0]}
    run[STEP] = np.r_[1:101, 301:401]  # with a stretch that was not answered
    run[MEAN] = run[PRIOR] = run[TRUTH] + np.tile([[0.1], [0.7]], (100, 1))
    run[COVARIANCE] = np.tile(0.1**2 * np.eye(run[TRUTH].shape[1]), (200, 1, 1))
    assert rmse(run, MEAN) == pytest.approx(0.5)
    assert coverage(run) == pytest.approx(0.5)
    save_picture(find_demo(system), run, tmp_path / "new" / "picture.png")
    assert imread(tmp_path / "new" / "picture.png").std() > 0.05
