from typing import NamedTuple

import numpy as np
import pytest

from fbf_ros.fbf import Localizer, PlanarEstimate


class Run(NamedTuple):
    localizer: Localizer
    estimate: PlanarEstimate
    truth: np.ndarray

    def errors(self, start=0.0, end=np.inf):
        rows = (start <= self.estimate.time) & (self.estimate.time < end)
        return np.hypot(*(self.estimate.pose - self.truth)[rows, :2].T)

    def rmse(self, start=0.0, end=np.inf):
        return np.sqrt(np.mean(self.errors(start, end) ** 2))

    def coverage(self, start=0.0, end=np.inf):
        rows = (start <= self.estimate.time) & (self.estimate.time < end)
        errors = (self.estimate.pose - self.truth)[rows, :2, None]
        squares = errors.swapaxes(1, 2) @ np.linalg.solve(self.estimate.covariance[rows, :2, :2], errors)
        return np.mean(squares < 5.991)


@pytest.fixture(scope="session")
def localize():
    """Runs a `Drive`, whose fixes arrive `late` rows after their stamps. `each` is called after each row."""

    def run(drive, late=0, each=lambda localizer, time: None, **options):
        blocks = []
        localizer = Localizer(on_estimates=blocks.append, **options)
        rows = np.column_stack([drive.time, drive.wheels, drive.gyro, drive.fix]).tolist()
        for index, (time, speed, turn_rate, gyro, *_) in enumerate(rows):
            localizer.add_gyro(time, gyro)
            localizer.add_odometry(time, speed, turn_rate)
            if index >= late:
                localizer.add_fix(rows[index - late][0], *rows[index - late][4:])
            each(localizer, time)
        localizer.estimate()
        return Run(localizer, PlanarEstimate(*map(np.concatenate, zip(*blocks, strict=True))), drive.pose)

    return run
