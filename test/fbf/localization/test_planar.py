import numpy as np
import pytest

from fbf_ros.fbf.localization import planar
from fbf_ros.fbf.localization.odometer import DT, GYRO, Odometer
from fbf_ros.fbf.localization.remainder import Remainder


@pytest.mark.parametrize("has_gyro", [False, True])
def test_the_slopes_are_the_derivatives(has_gyro):
    random = np.random.default_rng(0)
    odometer = Odometer()
    rows = []
    for time in np.arange(20) / 10:
        if has_gyro:
            odometer.take_gyro(time, random.normal())
        odometer.take_wheels(time, *random.normal(size=3))
        rows.append(odometer.row_until(time))
    rows = np.array(rows)
    remainder = Remainder.covering(rows)
    mean = random.normal(0, 0.1, planar.KERNELS + 3 * len(remainder.centres))
    path = planar.integrate(rows, mean, remainder)
    for index, nudge in enumerate(1e-7 * np.eye(len(mean))):
        nudged = planar.integrate(rows, mean + nudge, remainder)
        assert (nudged.shift - path.shift) / 1e-7 == pytest.approx(path.shift_slope[:, index], abs=1e-5)
        assert (nudged.turn - path.turn) / 1e-7 == pytest.approx(path.turn_slope[:, index], abs=1e-5)


def test_no_angle_is_lost_between_a_gyro_and_wheels_at_other_rates():
    odometer = Odometer()
    events = sorted([(step / 33, True) for step in range(100)] + [(step / 7, False) for step in range(22)])
    angle = 0.0
    for time, is_gyro in events:
        if is_gyro:
            odometer.take_gyro(time, np.sin(3 * time))
        else:
            odometer.take_wheels(time, 1.0, 0.0, 0.0)
            row = odometer.row_until(time)
            angle += row[GYRO] * row[DT]
    assert angle == pytest.approx((1 - np.cos(9)) / 3, abs=0.01)
