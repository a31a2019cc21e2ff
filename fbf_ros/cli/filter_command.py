"""`fbf filter`: a log in, estimates out, one row at a time."""

import argparse
import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import groupby, repeat, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import fbf
from ..fbf.errors import DataError, FunctionError, SettingError
from ..fbf.estimate import Estimate
from ..fbf.files import replaced_atomically
from ..fbf.protocol import Filter
from ..logs.bag_reader import is_bag
from ..logs.csv_writer import EstimateWriter
from ..stream.channels.fields import SECOND
from ..stream.channels.orientations import angle_names
from ..stream.channels.roster import NamedLayout, load_model, with_channels_of
from ..stream.config import Config
from ..stream.functions import source_files
from ..stream.health.advice import skipped_by
from ..stream.health.diagnostics import withholding
from ..stream.idle_options import idle_options
from ..stream.pipeline import Pipeline
from ..stream.playback import replay
from ..stream.publishing.outputs import ESTIMATE_TOPIC, FORECAST_TOPIC, Output, doubted, filtered_topic
from ..stream.publishing.poses import MessageMaker, pose_topics
from ..stream.timing.hindsight import absent_in_hindsight
from ..stream.timing.stepper import outward
from . import recordings
from .arguments import config_warnings, read_config, refuse_idle_options
from .bag_feed import BagFeed, open_bag, seconds, with_recorded_urdf
from .console import progress, say, warn
from .destinations import check_destinations, text_output
from .log_notes import LogNotes
from .plot import Trace, check_picture_path
from .recordings import TimedRow, open_samples
from .sensor_report import advise, report_sensors
from .summary import Summary


class Answer(NamedTuple):
    time: Decimal
    measurement: Sequence[float] | None
    estimate: Estimate
    forecast: Estimate | None = None
    absent: Sequence[int] = ()
    observations: Sequence[float] | None = None


def run(arguments: argparse.Namespace) -> None:
    from_bag, to_bag = is_bag(arguments.log), _names_a_bag(arguments.output)
    refuse_idle_options(arguments, from_bag)
    config = read_config(arguments)
    _check_request(arguments, config, from_bag, to_bag)
    config = with_recorded_urdf(arguments, config)
    model, warnings = load_model(config)
    config = with_channels_of(model, config, on_topics=from_bag)
    warnings += idle_options(config, on_topics=from_bag)
    for warning in [*config_warnings(arguments), *warnings]:
        warn(warning)
    # Every file appears as this block ends, so a failure at any point leaves none of them.
    with contextlib.ExitStack() as stack:
        if from_bag and not arguments.smooth:
            layout, estimator, results, notes = _replay_bag(arguments, config, to_bag, stack, warnings)
        else:
            layout, rows, notes = open_samples(arguments, config, model, stack)
            estimator = _filter_for(layout, model, config)
            if arguments.smooth:
                results = _smooth(estimator, rows, layout, config if from_bag else None, model is not None)
            else:
                results = _step(estimator, rows, layout, config)
        writer = None
        if not to_bag:
            file = stack.enter_context(text_output(arguments.output))
            has_rates = getattr(estimator.settings, "form", "map") != "map" and not config.transition
            is_default = isinstance(estimator, fbf.FunctionalBayesianFilter)
            has_senses = is_default and bool(layout.observations or layout.inputs)
            writer = EstimateWriter(
                file, layout.states, has_rates, config.forecast > 0, has_senses, _turns(layout)
            )
        skipped_before = skipped_by(estimator)
        trace = Trace(layout, notes) if arguments.plot else None
        summary = Summary()
        interruption = _write(results, writer, trace, summary)
        if failures := estimator.health.failures:
            warn(f"{failures} steps failed numerically; the state started again after each")
        if arguments.quiet:
            report_sensors(estimator, skipped_before)
        else:
            advise(estimator)
        if trace:
            trace.draw(stack.enter_context(replaced_atomically(arguments.plot)), Path(arguments.log).name)
        if arguments.save_model and not interruption:
            estimator.save(stack.enter_context(replaced_atomically(arguments.save_model)))
    if interruption:
        raise FunctionError(f"{interruption}; the output holds the rows before it") from interruption
    if not arguments.quiet:
        sys.stdout.flush()  # On a terminal, the summary follows the rows.
        for line in summary.lines(notes, estimator, skipped_before):
            say(line)


def _write(
    answers: Iterable[Answer], writer: EstimateWriter | None, trace: Trace | None, summary: Summary
) -> FunctionError | None:
    """Returns the error of a user's function that has cut the answers short, as those before it are sound."""
    time = None
    try:
        for time, measurement, estimate, forecast, absent, observations in answers:
            summary.add(time, estimate)
            if writer:
                writer.write(time, doubted(estimate, absent), forecast and doubted(forecast, absent))
            if trace:
                trace.add(time, measurement, observations, estimate)
    except FunctionError as error:
        if time is None:
            raise
        return error
    return None


def _names_a_bag(output: str) -> bool:
    if output.lower().endswith((".bag", ".db3")):
        raise SettingError(f"cannot write {output}; a bag is written as NAME.mcap or as FOLDER/")
    return output.lower().endswith((".mcap", os.sep))


def _check_request(arguments: argparse.Namespace, config: Config, from_bag: bool, to_bag: bool) -> None:
    if to_bag and not from_bag:
        raise SettingError(f"{arguments.output} names a bag, which can be written only from a bag")
    if arguments.smooth and (to_bag or config.forecast or "output_rate" in arguments):
        raise SettingError("--smooth writes a CSV file with a row for each sample, and no forecast")
    if "filtered" in arguments and not to_bag:
        raise SettingError("--filtered applies only when the output is a bag")
    if arguments.plot is not None:
        check_picture_path(arguments.plot)
    outputs = (arguments.output, arguments.plot, arguments.save_model)
    check_destinations(outputs, (arguments.log, arguments.config, config.model, *source_files(config)))


def _turns(layout: NamedLayout) -> list[list[tuple[str, int]]]:
    """For each rotation, the names of its x, y and z, each with the index of the state that stands for it."""
    triples = [angle_names(stem) for stem in layout.stems] + [list(names[:3]) for names in layout.quaternions]
    return [
        list(zip(names[:3], map(layout.states.index, triple), strict=True))
        for names, triple in zip(layout.in_filter.quaternions, triples, strict=True)
    ]


def _filter_for(layout: NamedLayout, model: Filter | None, config: Config) -> Filter:
    if model is not None:
        layout.check_model(model, config.model)
    estimator = model or layout.new_filter(config)
    estimator.learning = config.learning
    return estimator


def _step(
    estimator: Filter, rows: Iterable[TimedRow], layout: NamedLayout, config: Config
) -> Iterator[Answer]:
    for time, row in rows:
        estimate = recordings.step(estimator, row, layout.conversions)
        forecast = estimator.forecast(1, dt=config.forecast)[0] if config.forecast else None
        forecast = forecast and outward(forecast, layout.conversions)
        yield Answer(time, row.measurement, estimate, forecast, (), row.observations)


def _smooth(
    estimator: Filter, rows: Iterable[TimedRow], layout: NamedLayout, of_bag: Config | None, has_model: bool
) -> Iterator[Answer]:
    """The horizon holds for a bag alone: a table's blank cells are there to be filled."""
    if not isinstance(estimator, fbf.FunctionalBayesianFilter):
        raise SettingError("--smooth needs the default algorithm")
    times, recording = recordings.as_recording(rows, layout)
    with progress("smoothing") as show:
        estimates = fbf.smooth(estimator, recordings.in_filter(recording, layout), show)
    estimates = [outward(estimate, layout.conversions) for estimate in estimates]
    absent: Sequence[Sequence[int]] = [()] * len(times)
    if of_bag is not None:
        stamps = [int(time * SECOND) for time in times]
        absent = absent_in_hindsight(of_bag, layout, has_model, stamps, recording, estimates)
        if withheld := sorted(set().union(*absent)):
            warn(withholding(withheld, layout.states))
    measured, observed = np.asarray(recording.measurements), np.asarray(recording.observations)
    answers = map(Answer, times, measured, estimates, repeat(None), absent, observed)
    if of_bag is None:
        return answers
    return (next(same_stamp) for _, same_stamp in groupby(answers, key=lambda answer: answer.time))


def _replay_bag(
    arguments: argparse.Namespace,
    config: Config,
    to_bag: bool,
    stack: contextlib.ExitStack,
    said: Sequence[str],
) -> tuple[NamedLayout, Filter, Iterator[Answer], LogNotes]:
    """Run the node's own pipeline. With `to_bag`, whatever it would publish is written on the way."""
    bag = stack.enter_context(contextlib.closing(open_bag(arguments, config)))
    definitions, make = (
        _with_pose_types(bag.definitions) if to_bag and config.pose else (bag.definitions, None)
    )
    pipeline = Pipeline(config if to_bag else dataclasses.replace(config, filtered=()), make=make)
    for notice in pipeline.take_notices():
        if notice.text not in said:
            warn(notice.text)
    feed = BagFeed(bag, pipeline.intake, needs_inputs="input" in arguments)
    layout, estimator = pipeline.intake.layout, pipeline.filter
    if estimator is None:
        raise SettingError(pipeline.layout_problem)
    writer = None
    if to_bag:
        from ..logs.bag_writer import new_bag

        types = {filtered_topic(topic): bag.message_type(topic) for topic in config.filtered}
        writer = stack.enter_context(new_bag(arguments.output, types | pose_topics(config), definitions))

    def outputs() -> Iterator[Output]:
        messages = takewhile(lambda _: not isinstance(pipeline.last_error, FunctionError), feed.messages())
        for output, receipt in replay(pipeline, messages):
            if writer:
                writer.write(output, receipt)
            yield output

    def answers() -> Iterator[Answer]:
        answer = None
        for answer in _results(outputs()):
            yield answer
        if isinstance(pipeline.last_error, FunctionError):
            raise pipeline.last_error
        if pipeline.failure or answer is None:
            raise DataError(pipeline.failure or "the bag holds no measurement that could be used")

    return layout, estimator, answers(), feed.notes()


def _with_pose_types(recorded: Mapping[str, Any]) -> tuple[Mapping[str, Any], MessageMaker]:
    """A bag's definitions with the standard ones that it lacks, and a maker of messages by them."""
    from rosbags.typesys import Stores, get_typestore

    from ..logs.blanks import blank

    standard, store = get_typestore(Stores.ROS2_JAZZY).fielddefs, get_typestore(Stores.EMPTY)
    store.register({name: recorded.get(name, fields) for name, fields in standard.items()})
    return {**standard, **recorded}, partial(blank, store)


def _results(outputs: Iterable[Output]) -> Iterator[Answer]:
    """Each estimate, with the forecast that follows it."""
    result = None
    for output in outputs:
        if output.topic == ESTIMATE_TOPIC:
            if result:
                yield result
            result = Answer(
                seconds(output.stamp),
                output.measurement,
                output.estimate,
                None,
                output.absent,
                output.observations,
            )
        elif output.topic == FORECAST_TOPIC and result:
            result = result._replace(forecast=output.estimate)
    if result:
        yield result
