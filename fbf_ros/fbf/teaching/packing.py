"""A stand-in as the JSON and the named arrays of a model file. Only the kinds listed here can be built."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from .coordinates import Coordinates
from .grid import Cloud, Grid
from .lesson import Belief, Lesson
from .movements import MOVEMENTS
from .notebook import Page
from .readout import Readout, Regression
from .regression import Basis
from .senses import Memory, Senses
from .sight import Sight
from .stand_in import Situation, StandIn
from .tracker import Track, Tracker
from .tutor import Taught

NAME = "teaching"
_KINDS = (
    Basis, Belief, Cloud, Grid, Lesson, Memory, Page, Readout, Regression, Senses, Sight,
    Situation, Coordinates, Taught, Track, Tracker, *MOVEMENTS,
)  # fmt: skip


def describe_stand_in(stand_in: StandIn) -> tuple[dict[str, Any], dict[str, Floats]]:
    notebook, arrays = stand_in.notebook, {f"{NAME}.recent": stand_in.notebook.recent()}
    parts = {"count": notebook.count, "closed": notebook.closed, "pages": notebook.pages, "now": stand_in.now}
    return {key: _pack(part, f"{NAME}.{key}", arrays) for key, part in parts.items()}, arrays


def restore_stand_in(stand_in: StandIn, header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
    pages, recent = _unpack(header["pages"], arrays), arrays[f"{NAME}.recent"]
    stand_in.notebook.restore(int(header["count"]), int(header["closed"]), pages, recent)
    stand_in.now = _unpack(header["now"], arrays)
    now = stand_in.now
    if min(now.references, now.needed_rows, now.idle_rows, now.failures, *now.taught[1:]) < 0:
        raise ValueError("its counts of taught rows are negative")
    if any(np.isnan(array).any() for name, array in arrays.items() if name.startswith(f"{NAME}.now")):
        raise ValueError("its lesson holds values that are not numbers")
    if (lesson := stand_in.now.taught.lesson) is not None:
        _try_out(lesson, stand_in)


def _try_out(lesson: Lesson, stand_in: StandIn) -> None:
    """Parts that do not fit each other, or the channels, fail here and not on the robot."""
    layout, belief = stand_in.layout, stand_in.now.belief or lesson.begin(lesson.senses.blank())
    if lesson.senses.n_observations != layout.n_observations or not lesson.period > 0:
        raise ValueError("its lesson has the wrong number of observations, or no period")
    unstated, states = np.full(layout.n_observations + layout.n_inputs, np.nan), np.ones(layout.n_states)
    with np.errstate(all="ignore"):
        for _ in range(2):
            belief = lesson.step(belief, 1.0, lesson.senses.offset, unstated, states, states)[0]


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
