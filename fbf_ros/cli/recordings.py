"""A CSV file or a bag as named channels and the rows that a filter steps through."""

import argparse
import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from ..fbf import Recording
from ..fbf.protocol import Filter
from ..logs.bag_reader import is_bag
from ..stream.channels.roster import NamedLayout, columns_of, needs_no_reference, rotations_of
from ..stream.config import Config
from ..stream.intake import Intake
from ..stream.timing.stepper import take_row
from ..stream.timing.timeline import Row
from .arguments import read_config, read_csv_options
from .bag_feed import BagFeed, open_bag
from .csv_feed import csv_samples
from .log_notes import LogNotes

# The time in seconds, or in a CSV file's own unit. An infinite dt says that time has jumped back.
TimedRow = tuple[Decimal, Row]
step = take_row  # A recording's rows reach a filter as the node's do.


def open_samples(
    arguments: argparse.Namespace, config: Config, model: Filter | None, stack: contextlib.ExitStack
) -> tuple[NamedLayout, Iterator[TimedRow], LogNotes]:
    """The channels and rows of the log that the arguments name. It stays open as long as `stack`."""
    if not is_bag(arguments.log):
        spare = model.names.get("state", ()) if model and needs_no_reference(model) else ()
        given = read_config(arguments)
        remembered = {role: pairs for role, pairs in columns_of(model).items() if not getattr(given, role)}
        options = read_csv_options(arguments)
        return csv_samples(arguments.log, config, options, spare, remembered, rotations_of(model))
    intake = Intake(config, model)
    bag = stack.enter_context(contextlib.closing(open_bag(arguments, config)))
    feed = BagFeed(bag, intake, needs_inputs="input" in arguments)
    return intake.layout, feed.rows(), feed.notes()


def as_recording(rows: Iterable[TimedRow], layout: NamedLayout) -> tuple[list[Decimal], Recording]:
    """The times and the arrays of all these rows."""
    times: list[Decimal] = []
    modes: list[Sequence[str | None] | None] = []
    unknown = [math.nan] * (len(layout.sensors) + len(layout.observations))

    def numbers() -> Iterator[float]:
        for time, row in rows:
            times.append(time)
            modes.append(row.mode)
            yield from (*row.measurement, *(row.inputs or ()), *(row.observations or ()))
            yield from (math.nan if row.dt is None else row.dt, *(row.variance or unknown))

    widths = [len(layout.sensors), len(layout.inputs), len(layout.observations), 1, len(unknown)]
    table = np.fromiter(numbers(), float).reshape(-1, sum(widths))
    measurements, inputs, observations, dts, variances = np.split(table, np.cumsum(widths[:-1]), axis=1)
    return times, Recording(
        measurements, inputs, observations, dts[:, 0], variances, modes if layout.modes else None
    )


def in_filter(recording: Recording, layout: NamedLayout) -> Recording:
    """With the channels as the filter takes them."""
    for conversion in layout.conversions:
        recording = dataclasses.replace(
            recording,
            measurements=np.array(
                [conversion.measurement(row) for row in np.asarray(recording.measurements)]
            ),
            variances=np.array([conversion.variance(row) for row in np.asarray(recording.variances)]),
        )
    return recording
