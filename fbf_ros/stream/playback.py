"""Run recorded messages through the stream, with the recording's times of receipt as the clock."""

import math
from collections.abc import Iterable, Iterator

from .channels.fields import SECOND
from .intake import Intake, Received
from .pipeline import Pipeline
from .publishing.outputs import Output
from .timing.timeline import Row


def replay(pipeline: Pipeline, messages: Iterable[Received]) -> Iterator[tuple[Output, int]]:
    """What a node would publish, and when. Silence is filled with predictions only at a fixed output rate."""
    config = pipeline.config
    period = round(pipeline.tick_period * SECOND)
    due = receipt = None
    for topic, message, receipt in messages:
        if due is None or receipt < due - 2 * period:
            due = receipt + period
        while config.output_rate and due <= receipt:
            outputs = pipeline.tick(due)
            yield from ((output, due) for output in outputs)
            is_idle = (
                not outputs
                and due - (pipeline.intake.last_measured or 0) > config.prediction_horizon * SECOND
            )
            due += period * (1 + (receipt - due) // period if is_idle else 1)
        for output in pipeline.push(topic, message, receipt):
            yield output, receipt
    if receipt is not None:
        yield from ((output, receipt) for output in pipeline.flush())


def final_rows(intake: Intake, messages: Iterable[Received]) -> Iterator[tuple[int, Row]]:
    """(stamp, row) in order, each when no late message can change it. dt is infinite after a time jump."""
    timeline = intake.timeline
    ready: list[tuple[int, Row]] = []
    has_begun = False

    def take(end: int) -> None:
        nonlocal has_begun
        for position in range(timeline.start, end):
            row = timeline.row(position)
            row = row._replace(dt=math.inf) if has_begun and row.dt is None else row
            ready.append((timeline.samples[position - timeline.start].stamp, row))
            has_begun = True
        timeline.trim(end)

    intake.on_restart = lambda: take(timeline.end)
    for message in messages:
        intake.push(*message)
        take(timeline.first_open())
        yield from ready
        ready.clear()
    take(timeline.end)
    yield from ready
