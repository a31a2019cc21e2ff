"""`fbf fit`: the best model from a whole recording."""

import argparse
import contextlib
import dataclasses
import itertools
from pathlib import Path

from .. import fbf
from ..fbf.errors import SettingError
from ..fbf.files import replaced_atomically
from ..fbf.fitting import MAX_ROWS, FitReport
from ..fbf.teaching.stand_in import MOST_SENSES, MOST_STATES
from ..logs.bag_reader import is_bag
from ..stream.channels.roster import NamedLayout
from ..stream.functions import source_files
from . import recordings, teaching_report
from .arguments import read_config, refuse_idle_options
from .bag_feed import with_recorded_urdf
from .console import progress, table, warn
from .destinations import check_destinations
from .inspect_command import findings_text, settings_table
from .plot import check_picture_path
from .sensor_report import report_sensors

ROWS_IN_MEMORY = 8 * MAX_ROWS  # later ones are learned from one by one


def run(arguments: argparse.Namespace) -> None:
    refuse_idle_options(arguments, is_bag(arguments.log))
    # The configuration's model is the one that the node will load: often this very output.
    config = dataclasses.replace(read_config(arguments), model="", filtered=())
    config = with_recorded_urdf(arguments, config)
    if arguments.plot is not None:
        check_picture_path(arguments.plot)
        if not (config.observe or config.input):
            raise SettingError(
                "--plot draws the estimate from other sensors, so it needs --observe or --input"
            )
    check_destinations(
        [arguments.output, arguments.plot], [arguments.log, arguments.config, *source_files(config)]
    )
    with contextlib.ExitStack() as stack:
        layout, rows = recordings.open_samples(arguments, config, None, stack)
        estimator = layout.new_filter(config)
        if not isinstance(estimator, fbf.FunctionalBayesianFilter):
            raise SettingError("fbf fit needs the default algorithm; use fbf filter --save-model")
        _, recording = recordings.as_recording(itertools.islice(rows, ROWS_IN_MEMORY), layout)
        with progress("fitting") as show:
            report = fbf.fit(estimator, recordings.in_filter(recording, layout), show)
        for _, row in rows:
            recordings.step(estimator, row, layout.conversions)
    report_sensors(estimator, {})
    estimator.save(arguments.output)
    print(f"Settings:\n{settings_table(estimator)}\n")
    print(f"{findings_text(estimator)}\n")
    print(f"RMSE in predicting {report.held_back} rows that were held back:")
    print(_errors_table(report, layout))
    if report.teaching is not None:
        print(f"\n{teaching_report.as_text(report.teaching, layout)}")
    elif layout.observations or arguments.plot:
        warn(
            "there is no report on estimating without the reference: too few rows have it beside the other "
            f"sensors, or there are over {MOST_STATES} states or {MOST_SENSES} others"
        )
    print(f"\nSaved {arguments.output}")
    if report.teaching is not None and arguments.plot:
        with replaced_atomically(arguments.plot) as scratch:
            teaching_report.draw(report.teaching, layout, scratch, Path(arguments.log).name)


def _errors_table(report: FitReport, layout: NamedLayout) -> str:
    errors = (
        report.one_step_rmse,
        report.kinematic_one_step_rmse,
        report.forecast_rmse,
        report.kinematic_forecast_rmse,
    )
    heading = ("channel", "1 step", "kinematic", f"{report.horizon} steps", "kinematic")
    rows = [(name, *(f"{column[i]:.4g}" for column in errors)) for i, name in enumerate(layout.freedoms)]
    return table([heading, *rows])
