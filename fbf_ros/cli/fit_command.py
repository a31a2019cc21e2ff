"""`fbf fit`: the best model from a whole recording."""

import argparse
import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

from .. import fbf
from ..fbf.errors import SettingError
from ..fbf.files import replaced_atomically
from ..fbf.fitting import MAX_ROWS, FitReport
from ..fbf.protocol import Filter
from ..logs.bag_reader import is_bag
from ..stream.channels.roster import NamedLayout, load_model, with_channels_of
from ..stream.config import Config
from ..stream.functions import source_files
from ..stream.idle_options import idle_options
from . import recordings, teaching_report
from .arguments import config_warnings, read_config, refuse_idle_options
from .bag_feed import with_recorded_urdf
from .console import progress, table, warn
from .destinations import check_destinations
from .inspect_command import findings_text, settings_table
from .plot import check_picture_path
from .sensor_report import report_sensors

ROWS_IN_MEMORY = 8 * MAX_ROWS  # later ones are learned from one by one


def run(arguments: argparse.Namespace) -> None:
    logs = [arguments.log, *arguments.more_logs]
    if len({is_bag(log) for log in logs}) > 1:
        raise SettingError("the logs must all be bags, or all be tables")
    refuse_idle_options(arguments, is_bag(arguments.log))
    # The configuration's model is the one that the node will load: often this very output.
    config = dataclasses.replace(read_config(arguments), model=arguments.base or "", filtered=())
    config = with_recorded_urdf(arguments, config)
    if arguments.base and not Path(arguments.base).exists():
        raise SettingError(f"there is no model file {arguments.base}")
    model, warnings = load_model(config)
    config = with_channels_of(model, config, on_topics=is_bag(arguments.log))
    warnings += idle_options(config, on_topics=is_bag(arguments.log))
    for warning in [*config_warnings(arguments), *warnings]:
        warn(warning)
    if arguments.plot is not None:
        check_picture_path(arguments.plot)
        if not (config.observe or config.input):
            raise SettingError(
                "--plot draws the estimate from other sensors, so it needs --observe or --input"
            )
    check_destinations([arguments.output, arguments.plot], [*logs, arguments.config, *source_files(config)])
    with contextlib.ExitStack() as stack:
        layout, rows = _open_logs(logs, arguments, config, model, stack)
        if model is not None:
            layout.check_model(model, config.model)
        estimator = model or layout.new_filter(config)
        if not isinstance(estimator, fbf.FunctionalBayesianFilter):
            raise SettingError("fbf fit needs the default algorithm; use fbf filter --save-model")
        _, recording = recordings.as_recording(itertools.islice(rows, ROWS_IN_MEMORY), layout)
        recording = recordings.in_filter(recording, layout)
        with progress("fitting") as show:
            report = None if model else fbf.fit(estimator, recording, show)
            teaching = report.teaching if report else fbf.teach(estimator, recording, show)
        for _, row in rows:
            recordings.step(estimator, row, layout.conversions)
    report_sensors(estimator, {})
    estimator.save(arguments.output)
    if teaching is not None:
        print(f"{teaching_report.as_text(teaching, layout)}\n")
    elif (layout.observations or arguments.plot) and not estimator.teaching_limit:
        warn(
            "there is no report on estimating without the reference: too few rows have it beside the other "
            "sensors, or a known model takes the place of teaching"
        )
    print(f"Settings:\n{settings_table(estimator)}\n")
    print(f"{findings_text(estimator)}\n")
    if report is not None:
        print(f"RMSE in predicting {report.held_back} rows that were held back:")
        print(f"{_errors_table(report, layout)}\n")
    print(f"Saved {arguments.output}")
    if teaching is not None and arguments.plot:
        with replaced_atomically(arguments.plot) as scratch:
            teaching_report.draw(teaching, layout, scratch, Path(logs[-1]).name)


def _open_logs(
    logs: list[str],
    arguments: argparse.Namespace,
    config: Config,
    model: Filter | None,
    stack: contextlib.ExitStack,
) -> tuple[NamedLayout, Iterator[recordings.TimedRow]]:
    """Their common channels, and the rows of one after the other, each as a new run."""
    each = [argparse.Namespace(**vars(arguments) | {"log": log}) for log in logs]
    layouts, runs, _ = zip(*(recordings.open_samples(own, config, model, stack) for own in each), strict=True)
    for log, layout in zip(logs, layouts, strict=True):
        if layout != layouts[0]:
            raise SettingError(f"{log} has other channels than {logs[0]}")
    return layouts[0], (
        (time, row._replace(dt=math.inf) if run and not number else row)
        for run, rows in enumerate(runs)
        for number, (time, row) in enumerate(rows)
    )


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
