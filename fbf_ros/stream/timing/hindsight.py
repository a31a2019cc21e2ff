"""The horizon of a smoothed recording, which reaches back from each measurement as well as forward."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...fbf import Estimate, Recording
from ..channels.catalogue import Channel
from ..channels.roster import NamedLayout
from ..config import Config
from .horizon import Horizon


def absent_in_hindsight(
    config: Config,
    layout: NamedLayout,
    has_model: bool,
    stamps: Sequence[int],
    recording: Recording,
    estimates: Sequence[Estimate],
) -> list[tuple[int, ...]]:
    """For each row, the states that nothing measured within the horizon on either side. Stamps are in ns."""
    named = [("state", name) for name in layout.sensors] + [("observe", name) for name in layout.observations]
    channels = [Channel(role, name, str(column), ()) for column, (role, name) in enumerate(named)]
    columns = [
        np.asarray(part) for part in (recording.measurements, recording.observations) if part is not None
    ]
    is_measured = np.isfinite(np.column_stack(columns))
    runs = np.cumsum(np.asarray(recording.dts) == math.inf)  # Nothing reaches across a restart.

    def sweep(rows: Iterable[int], direction: int) -> dict[int, tuple[int, ...]]:
        horizon, absent, run = Horizon(config, has_model), {}, None
        horizon.set_channels(channels, layout)
        for row in rows:
            if runs[row] != run:
                run = runs[row]
                horizon.clear()
            stamp = direction * stamps[row]
            horizon.note([channels[column].key for column in np.flatnonzero(is_measured[row])], stamp, stamp)
            absent[row] = horizon.absent(stamp, estimates[row])
        return absent

    rows = range(len(stamps))
    forward, backward = sweep(rows, 1), sweep(reversed(rows), -1)
    return [tuple(state for state in forward[row] if state in backward[row]) for row in rows]
