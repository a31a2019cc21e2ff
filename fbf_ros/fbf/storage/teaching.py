"""The teaching as the JSON and the named arrays of a model file. Only the kinds listed here can be built."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.regression import Basis
from ..learning.history import ROOM
from ..models import rotation
from ..models.chart import QUATERNION, TURN, Chart
from ..models.kernels import Gaussian
from ..teaching.buffer import PAGE_ROWS, Buffer, Page
from ..teaching.examples import Space
from ..teaching.fallback import Fallback, Progress
from ..teaching.features import Features, Memory
from ..teaching.measurements import Inverse, Observation
from ..teaching.model import State, TaughtModel
from ..teaching.process import Process
from ..teaching.schedule import Trained
from ..teaching.tracking import Candidate, Track

NAME = "teaching"
_KINDS = (
    Basis, Candidate, Features, Gaussian, Inverse, Memory, Observation, Page, Process, Progress, Space, State,
    TaughtModel, Track, Trained,
)  # fmt: skip


def describe_teaching(fallback: Fallback) -> tuple[dict[str, Any], dict[str, Floats]]:
    buffer = fallback.buffer
    arrays = {f"{NAME}.recent": buffer.rows(buffer.count - PAGE_ROWS)}
    parts = {"count": buffer.count, "closed": buffer.closed, "pages": buffer.pages, "now": fallback.now}
    return {key: _pack(part, f"{NAME}.{key}", arrays) for key, part in parts.items()}, arrays


def restore_teaching(
    fallback: Fallback, header: Mapping[str, Any], arrays: Mapping[str, Floats], chart: Chart
) -> None:
    """`header` is the whole file's. A taught model of an older format is trained again from its rows."""
    buffer = fallback.buffer
    own = header["teaching"] if header["version"] > 1 else {}
    if not own:  # its history is all that it kept of the teaching
        rows = arrays["history/rows"]
        buffer.count = buffer.closed = int(header["steps"]) - len(rows)
        fallback.teach(rows, chart, [chart.anchors] * len(rows))
        return
    _restore_buffer(buffer, own, arrays)
    if "taught" in own["now"]:
        _retrain(fallback, own["now"], arrays, chart)
    else:
        fallback.now = _unpack(own["now"], arrays)
    now = fallback.now
    if min(now.references, now.needed_rows, now.idle_rows, now.failures, *now.trained[1:]) < 0:
        raise ValueError("its counts of taught rows are negative")
    if any(np.isnan(array).any() for name, array in arrays.items() if name.startswith(f"{NAME}.now")):
        raise ValueError("its taught model holds values that are not numbers")
    if model := now.trained.model:
        _try_out(model, fallback)


def _restore_buffer(buffer: Buffer, header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
    count = int(header["count"])
    closed = int(header["closed"])
    recent = arrays[f"{NAME}.recent"]
    pages = _unpack(header["pages"], arrays)
    if len(recent) != min(count, PAGE_ROWS) or not 0 <= closed <= count < closed + PAGE_ROWS:
        raise ValueError(f"its teaching has {len(recent)} recent rows after {count} steps")
    if any(page.rows.shape[1:] != (buffer.layout.width,) or not len(page.rows) for page in pages):
        raise ValueError(f"its taught rows should have {buffer.layout.width} columns")
    buffer.restore(count, recent, np.full((len(recent), 1), np.nan))
    buffer.closed, buffer.pages = closed, pages


def _retrain(fallback: Fallback, old: Mapping[str, Any], arrays: Mapping[str, Floats], chart: Chart) -> None:
    _with_absolute_rotations(fallback.buffer, chart)
    now = fallback.now = Progress()
    for name in ("references", "needed_rows", "idle_rows", "failures"):
        setattr(now, name, int(old[name]))
    if old["taught"]["lesson"] is None:
        return
    fallback.train()
    now.trained = now.trained._replace(models=int(old["taught"]["lessons"]))
    if old["belief"] is None or (model := now.trained.model) is None:
        return
    # It was running, so the new one goes on from its last estimate.
    past = fallback.buffer.parsed(fallback.buffer.rows(fallback.buffer.count - PAGE_ROWS))
    state = model.recalled(past.dts, past.signals)
    unknown = np.full(len(model.space.channels), np.nan)
    given = _last_estimate(old, arrays, fallback.layout.n_states)[:, model.space.channels]
    given[0, np.isin(np.arange(len(unknown)), model.space.rotations)] = np.nan
    signals = np.full(past.signals.shape[1], np.nan)
    now.state = model.step(state, 0.0, signals, signals[: past.n_observations], (*given, unknown, unknown))[0]
    now.is_alone = bool(old["is_alone"])
    now.outside = bool(old["outside"])


def _last_estimate(old: Mapping[str, Any], arrays: Mapping[str, Floats], n_states: int) -> Floats:
    """The mean and variance of each channel that was a line or an arc. Any other is found again."""
    belief = old["belief"]
    space = old["taught"]["lesson"]["space"]
    channel, kind, offset, scale = (
        _unpack(space[name], arrays) for name in ("channel", "kind", "offset", "scale")
    )
    mean = offset + scale * _unpack(belief["mean"], arrays)[: len(kind)]
    variances = [
        _unpack(track["covariance"], arrays)[0].diagonal()[: len(kind)] for track in belief["tracks"]
    ]
    moments = np.full((2, n_states), np.nan)
    is_plain = np.isin(kind, (0, 3))
    moments[:, channel[is_plain]] = mean[is_plain], (scale**2 * np.min(variances, 0))[is_plain]
    return moments


def _with_absolute_rotations(buffer: Buffer, chart: Chart) -> None:
    """Format 2 kept a rotation's readings as sums of small turns. These are undone, back from the anchor."""
    places = np.arange(buffer.closed, buffer.count) % ROOM
    newest = buffer.ring[places]
    for r, _, turns in chart.sensors:
        turn = chart.anchors[r, TURN]
        quaternion = chart.anchors[r, QUATERNION]
        for rows in (newest, *(page.rows for page in reversed(buffer.pages))):
            for row in (row for row in rows[::-1] if np.isfinite(row[turns]).all()):
                quaternion = rotation.plus(quaternion, row[turns] - turn)
                turn = row[turns]
                row[turns] = rotation.minus(quaternion, rotation.IDENTITY)
    buffer.ring[places] = newest


def _try_out(model: TaughtModel, fallback: Fallback) -> None:
    """Parts that do not fit each other, or the channels, fail here and not on the robot."""
    layout = fallback.layout
    if not model.period > 0 or not set(model.space.channels.tolist()) <= set(range(layout.n_states)):
        raise ValueError("its taught model has no period, or other channels")
    signals = np.zeros(layout.n_observations + layout.n_inputs)
    state = fallback.now.state or model.recalled(np.zeros(0), signals[None][:0])
    for _ in range(2):
        state = model.step(state, model.period, signals, signals[: layout.n_observations])[0]


def _pack(item: Any, name: str, arrays: dict[str, Floats]) -> Any:
    if isinstance(item, np.ndarray):
        arrays[name] = item
        return {"array": name}
    if type(item) in _KINDS:
        names = getattr(item, "_fields", None) or [field.name for field in dataclasses.fields(item)]
        fields = {key: _pack(getattr(item, key), f"{name}.{key}", arrays) for key in names}
        return {"part": type(item).__name__, **fields}
    if isinstance(item, tuple):
        return [_pack(each, f"{name}.{index}", arrays) for index, each in enumerate(item)]
    return item.item() if isinstance(item, np.generic) else item


def _unpack(item: Any, arrays: Mapping[str, Floats]) -> Any:
    if isinstance(item, list):
        return tuple(_unpack(each, arrays) for each in item)
    if not isinstance(item, dict):
        return item
    if "array" in item:
        return arrays[item["array"]]
    kind = {kind.__name__: kind for kind in _KINDS}[item["part"]]
    return kind(**{key: _unpack(each, arrays) for key, each in item.items() if key != "part"})
