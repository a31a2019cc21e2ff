"""`fbf localize`: a ground robot's path, from a table or a bag."""

import argparse
import contextlib
import sys
from pathlib import Path
from typing import TextIO

import numpy as np

from ..fbf.errors import DataError, SettingError
from ..fbf.files import replaced_atomically
from ..fbf.localization.poses import UNLOCATED, PlanarEstimate
from ..logs.bag_reader import is_bag
from ..stream.localization.path_picture import PathPicture
from .arguments import option_name
from .console import warn
from .destinations import STANDARD_OUTPUT, check_destinations, text_output
from .localize_arguments import ONLY_FOR_BAGS, ONLY_FOR_TABLES
from .localize_feeds import BagRun, TableRun
from .plot import check_picture_path

HEADER = "t,x,y,yaw,x_std,y_std,yaw_std,x_y_cov,speed,lateral_speed,turn_rate,odom_x,odom_y,odom_yaw"
_NUMBERS = ",%.6f,%.6f,%.6f" + ",%.7g" * 7 + ",%.6f" * 3


def run(arguments: argparse.Namespace) -> None:
    from_bag = is_bag(arguments.log)
    for name in ONLY_FOR_TABLES if from_bag else ONLY_FOR_BAGS:
        if name in arguments:
            raise SettingError(f"{option_name(name)} applies only to {'CSV files' if from_bag else 'bags'}")
    for name in ("fix_drifts", "antenna", "point"):
        if name in arguments and "fix" not in arguments:
            raise SettingError(f"{option_name(name)} needs --fix")
    if arguments.plot is not None:
        check_picture_path(arguments.plot)
    check_destinations([arguments.output, arguments.plot, arguments.save_model], [arguments.log])
    check_destinations([arguments.output, arguments.plot], [arguments.model])

    with contextlib.ExitStack() as stack:
        job = _Job(arguments, from_bag, stack.enter_context(text_output(arguments.output)), stack)
        job.finish()
    localizer = job.source.localizer
    if arguments.save_model is not None:
        localizer.save(arguments.save_model)
    if arguments.plot is not None:
        with replaced_atomically(arguments.plot) as scratch:
            job.picture.draw(scratch, Path(arguments.log).name, localizer.describe())
    report = sys.stderr if arguments.output in STANDARD_OUTPUT else sys.stdout
    print(f"Learned: {localizer.describe()}", file=report)
    if "fix" in arguments:
        counts = ", ".join(f"{count} {what}" for what, count in localizer.tally().items())
        print(f"Fixes: {counts}", file=report)
        if not localizer.is_located:
            warn("there was no usable fix, so the path is relative to its start")


class _Job:
    def __init__(
        self, arguments: argparse.Namespace, from_bag: bool, file: TextIO, stack: contextlib.ExitStack
    ) -> None:
        self._log = arguments.log
        self._file = file
        knows_base = from_bag or "antenna" in arguments or "fix" not in arguments
        self._follows_base = getattr(arguments, "point", "base" if knows_base else "fix") == "base"
        self._draws = arguments.plot is not None
        self.picture = PathPicture()
        self._smooths = arguments.smooth
        options = {"keeps_past": True} if self._smooths else {"on_estimates": self._write}
        self.source: BagRun | TableRun
        if from_bag:
            self.source = BagRun(arguments, stack, model=arguments.model, **options)
        else:
            self.source = TableRun(arguments, model=arguments.model, **options)

    def finish(self) -> None:
        print(HEADER + ",latitude,longitude" * self.source.is_global, file=self._file)
        if self._draws:
            self.source.run(self.picture.add_fix, self.picture.add_wheels)
        else:
            self.source.run(lambda *_: None, lambda *_: None)
        if self.source.localizer.estimate() is None:
            raise DataError(f"{self._log} has no sample of the wheels' speed")
        if self._smooths:
            self._write(self.source.localizer.smoothed())

    def _write(self, block: PlanarEstimate) -> None:
        pose = block.pose if self._follows_base else block.antenna
        covariance = block.covariance if self._follows_base else block.antenna_covariance
        deviations = np.sqrt(covariance.diagonal(0, 1, 2))
        columns = [pose, deviations, covariance[:, 0, 1:2], block.twist, block.odom]
        is_known = covariance[:, 0, 0] < UNLOCATED
        layout = "%s" + _NUMBERS
        if isinstance(self.source, BagRun) and self.source.is_global:
            places = np.array(self.source.to_global(pose[:, 0], pose[:, 1]))
            columns.append(np.where(is_known, places, np.nan).T)
            layout += ",%.9f,%.9f"
        times = map(self.source.time_text, block.time.tolist())
        rows = zip(times, np.concatenate(columns, 1).tolist(), strict=True)
        self._file.write("".join(layout % (time, *row) + "\n" for time, row in rows).replace("nan", ""))
        if self._draws:
            self.picture.add_estimates(block.time[is_known], pose[is_known], covariance[is_known])
