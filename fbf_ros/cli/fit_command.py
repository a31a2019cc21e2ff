"""`fbf fit`: the best model from a whole recording."""

import argparse
import contextlib
import dataclasses
import itertools

from .. import fbf
from ..fbf.errors import SettingError
from ..fbf.fitting import MAX_ROWS, FitReport
from ..logs.bag_reader import is_bag
from ..stream.layout import NamedLayout
from . import recordings
from .arguments import read_config, refuse_idle_options
from .console import progress, table
from .destinations import check_destinations
from .inspect_command import settings_table


def run(arguments: argparse.Namespace) -> None:
    refuse_idle_options(arguments, is_bag(arguments.log))
    # The configuration's model is the one that the node will load: often this very output.
    config = dataclasses.replace(read_config(arguments), model="", filtered=())
    check_destinations([arguments.output], [arguments.log, arguments.config])
    with contextlib.ExitStack() as stack:
        layout, rows = recordings.open_samples(arguments, config, None, stack)
        estimator = layout.new_filter(config)
        if not isinstance(estimator, fbf.FunctionalBayesianFilter):
            raise SettingError("fbf fit needs the default algorithm; use fbf filter --save-model")
        _, recording = recordings.as_recording(itertools.islice(rows, MAX_ROWS), layout)
        with progress("fitting") as show:
            report = fbf.fit(estimator, recording, show)
        for _, row in rows:
            recordings.step(estimator, row)
    estimator.save(arguments.output)
    print(f"Settings:\n{settings_table(estimator)}\n")
    print(f"RMSE in predicting {report.held_back} rows that were held back:")
    print(_errors_table(report, layout))
    print(f"\nSaved {arguments.output}")


def _errors_table(report: FitReport, layout: NamedLayout) -> str:
    errors = (
        report.one_step_rmse,
        report.kinematic_one_step_rmse,
        report.forecast_rmse,
        report.kinematic_forecast_rmse,
    )
    heading = ("channel", "1 step", "kinematic", f"{report.horizon} steps", "kinematic")
    rows = [(name, *(f"{column[i]:.4g}" for column in errors)) for i, name in enumerate(layout.states)]
    return table([heading, *rows])
