import numpy as np
import pytest
from scipy.spatial.transform import Rotation

NAMES = ("qx", "qy", "qz", "qw")
ROTATION = "--rotation qx qy qz qw"
SPIN = np.array([0.3, 1.0, -0.2])
TIMES = np.arange(200) / 25
TUMBLE = Rotation.from_rotvec(np.outer(TIMES, SPIN))


def disturbed(truth, noise):
    """Quaternions with noise about each axis, and random signs."""
    rng = np.random.default_rng(0)
    seen = truth * Rotation.from_rotvec(rng.normal(0, noise, (len(truth), 3)))
    return seen.as_quat() * rng.choice([-1, 1], (len(truth), 1))


def write(path, times, quaternions):
    table = np.column_stack([times, quaternions[:, 3], quaternions[:, :3], np.sin(times)])
    np.savetxt(path, table, delimiter=",", header="t,qw,qx,qy,qz,x", comments="")


def quaternions_in(columns):
    return np.column_stack([columns[name] for name in NAMES])


def angle_error(rotations, truth):
    """Over the second half."""
    return np.sqrt(np.mean((rotations * truth.inv()).magnitude()[len(truth) // 2 :] ** 2))


@pytest.mark.parametrize("options", ["", "--state x", "--state qw qx qy qz", "--state x qy --smooth"])
def test_four_columns_come_out_as_a_unit_quaternion_with_its_angular_velocity(fbf, read, tmp_path, options):
    write(tmp_path / "log.csv", TIMES, disturbed(TUMBLE, 0.02))
    fbf(f"filter log.csv {ROTATION} {options} --terms none --order 2 -o out.csv")
    out = read("out.csv")
    assert np.linalg.norm(quaternions_in(out), axis=1) == pytest.approx(1)
    assert angle_error(Rotation.from_quat(quaternions_in(out)), TUMBLE) < 0.02
    assert [out[f"q{axis}_angular_velocity"][-1] for axis in "xyz"] == pytest.approx(SPIN, abs=0.05)
    assert all(0.001 < out[f"q{axis}_angle_std"][-1] < 0.02 for axis in "xyz")


def test_a_model_brings_its_rotation(fbf, read, tmp_path):
    write(tmp_path / "log.csv", TIMES, disturbed(TUMBLE, 0.02))
    report = fbf(f"fit log.csv {ROTATION} --terms none -o model.fbf").out
    assert report.count("qx (turn)") >= 2 and "qw" not in report
    assert "qx qy qz qw" in fbf("inspect model.fbf").out
    fbf("filter log.csv --model model.fbf -o out.csv")
    assert angle_error(Rotation.from_quat(quaternions_in(read("out.csv"))), TUMBLE) < 0.02
    assert (
        "has the rotations"
        in fbf("filter log.csv --model model.fbf --rotation x qx qy qz -o -", status=1).err
    )


@pytest.mark.parametrize("names", ["qw qx qy qz", "qz qw qy qx"])
def test_the_names_tell_the_order_and_the_columns_keep_theirs(fbf, read, tmp_path, names):
    write(tmp_path / "log.csv", TIMES, disturbed(TUMBLE, 0.02))
    said = fbf(f"filter log.csv --rotation {names} --terms none --order 2 -o out.csv").err
    out = read("out.csv")
    assert "taking qx qy qz qw for x, y, z and w" in said and list(out)[1:9:2] == ["qw", "qx", "qy", "qz"]
    assert [out[f"q{axis}_angular_velocity"][-1] for axis in "xyz"] == pytest.approx(SPIN, abs=0.05)


def test_a_bags_quaternion_is_fitted_and_smoothed_as_a_rotation(fbf, read, write_bag):
    from benchmarks.messages import message

    stamps = [round((1 + time) * 1e9) for time in TIMES]
    fields = (
        {f"orientation.{a}": v for a, v in zip("xyzw", q, strict=True)} for q in disturbed(TUMBLE, 0.02)
    )
    write_bag(
        "run", [("/imu", message("sensor_msgs/Imu", s, f), s) for s, f in zip(stamps, fields, strict=True)]
    )
    fbf("fit run --state /imu:orientation --terms none -o model.fbf")
    for options in ("", "--smooth"):
        fbf(f"filter run --model model.fbf {options} -o out.csv")
        out = read("out.csv")
        angles = np.column_stack([out[f"/imu:orientation.{angle}"] for angle in ("roll", "pitch", "yaw")])
        assert angle_error(Rotation.from_euler("xyz", angles), TUMBLE) < 0.02
        assert out["/imu:orientation.y_angular_velocity"][-1] == pytest.approx(SPIN[1], abs=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rotation qx qy qz qq", "has no column 'qq'"),
        ("--rotation qx qy qz qz", "four different channels"),
        (f"{ROTATION} --angles qx", "both an angle and an element"),
        (f"{ROTATION} --observe qx", "named twice"),
        (f"{ROTATION} --algorithm paper", "Algorithm 1 cannot take a rotation"),
    ],
)
def test_a_bad_rotation_is_refused(fbf, tmp_path, options, words):
    write(tmp_path / "log.csv", TIMES, TUMBLE.as_quat())
    assert words in fbf(f"filter log.csv {options} -o out.csv", status=1).err


def kalman_tuned_with_truth(measured, truth):
    """For each column, the best of 1 to 3 integrators at 40 levels of process noise, on the second half."""
    levels, tracks = 10.0 ** np.arange(-15, 5, 0.5), []
    for order in (1, 2, 3):
        motion = np.eye(order) + np.eye(order, k=1)
        mean, covariance = (
            np.zeros((len(levels), order, 4)),
            np.tile(100 * np.eye(order), (len(levels), 1, 1)),
        )
        mean[:, 0], track = measured[0], []
        for row in measured:
            mean, covariance = motion @ mean, motion @ covariance @ motion.T
            covariance[:, -1, -1] += levels
            gain = covariance[:, :, :1] / (covariance[:, :1, :1] + 1)
            mean, covariance = mean + gain * (row - mean[:, :1]), covariance - gain * covariance[:, :1]
            covariance = (covariance + covariance.swapaxes(1, 2)) / 2
            track.append(mean[:, 0])
        tracks.append(track)
    candidates = np.concatenate(tracks, axis=1)
    best = ((candidates - truth[:, None])[len(truth) // 2 :] ** 2).mean(0).argmin(0)
    return candidates[:, best, np.arange(4)]


def test_a_real_tumble_is_followed_as_well_as_by_a_kalman_filter_that_knows_the_truth(
    fbf, read, recordings, tmp_path
):
    log = np.genfromtxt(recordings / "broad_01.csv", delimiter=",", names=True)
    log = log[np.isfinite(log["ref_qw"])]
    truth = Rotation.from_quat(np.column_stack([log[f"ref_{name}"] for name in NAMES]))
    write(tmp_path / "log.csv", log["t"], measured := disturbed(truth, 0.05))
    fbf(f"filter log.csv --state qx qy qz qw {ROTATION} -o out.csv")
    smooth = truth.as_quat()
    smooth[1:] *= np.cumprod(np.sign((smooth[1:] * smooth[:-1]).sum(1)))[:, None]
    rival = kalman_tuned_with_truth(measured * np.sign((measured * smooth).sum(1))[:, None], smooth)
    ours, theirs = (
        angle_error(Rotation.from_quat(q), truth) for q in (quaternions_in(read("out.csv")), rival)
    )
    assert ours <= theirs
