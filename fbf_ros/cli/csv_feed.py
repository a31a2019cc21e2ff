"""The columns of a CSV file as channels, and its rows as steps."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from ..fbf.errors import DataError, SettingError
from ..fbf.layout import MAX_CHANNELS
from ..logs.csv_reader import CsvLog
from ..logs.options import CsvOptions
from ..logs.tables import columns
from ..stream.channels.label_values import as_label
from ..stream.channels.quaternion_order import in_xyzw_order
from ..stream.channels.roster import NamedLayout
from ..stream.channels.selectors import NUMBER_ROLES, ROLES, check_scale, scaled, split_scale
from ..stream.config import Config
from ..stream.timing.timeline import Row
from .console import warn, with_progress
from .degrees import DegreeWatch
from .log_notes import LogNotes

# Time that goes back by more than this many steps starts a new run; less is a swapped row.
STEPS_TO_RESTART = 10
_ABSENT = -1  # in place of a column's index


def csv_samples(
    path: str,
    config: Config,
    options: CsvOptions,
    spare: Sequence[str] = (),
    remembered: Mapping[str, list[tuple[str, str]]] | None = None,
    saved_rotations: Sequence[tuple[str, ...]] = (),
) -> tuple[NamedLayout, Iterator[tuple[Decimal, Row]], LogNotes]:
    """The state channels named in `spare` need not have a column. `remembered` is a model's `columns_of`."""
    entries, remembered = {role: getattr(config, role) for role in ROLES}, remembered or {}
    former = [column for pairs in remembered.values() for _, column in pairs]
    named = [entry for role in ROLES for entry in entries[role]] + list(config.rotation) + former
    spellings = [part for entry in named for part in (entry, *_parts(entry))]
    sources = [part.rpartition("=")[2] for part in spellings]
    log = CsvLog(path, options, sources + [split_scale(source)[1] for source in sources], warn)
    scales: dict[int, float] = {}  # by column, but for those of 1
    chosen = {
        role: [
            pair
            for entry in entries[role]
            for pair in _columns(entry, role, log, spare if role == "state" else (), scales)
        ]
        for role in ROLES
        if role not in remembered
    }
    chosen |= {
        role: [_recalled(*pair, log, former, spare if role == "state" else (), scales) for pair in pairs]
        for role, pairs in remembered.items()
    }
    used = [index for role in ROLES for _, index in chosen[role] if index != _ABSENT]
    needs_state = not (config.unmeasured and config.observe)
    if needs_state and not chosen["state"]:
        chosen["state"] = [(log.names[index], index) for index in log.signal_columns() if index not in used]
        for name, _ in chosen["state"][:MAX_CHANNELS]:
            log.columns.find(name)  # refuses two columns of one name
    elements = [_element(entry, chosen["state"], used, log) for entry in config.rotation]
    rotations, remarks = in_xyzw_order(elements, saved_rotations)
    for remark in remarks:
        warn(remark)
    if needs_state and not chosen["state"]:
        raise DataError(f"{path} has no column of numbers to filter; it has {columns.listing(log.names)}")
    for index in used:
        if used.count(index) > 1:
            raise SettingError(f"the column {log.names[index]} is named twice among the channels")
    sensors, observations, inputs, modes = (tuple(name for name, _ in chosen[role]) for role in ROLES)
    states = sensors + config.unmeasured
    layout = NamedLayout(
        sensors,
        observations,
        inputs,
        _as_spelled(config.angles + config.degrees, states),
        modes,
        rotations,
        origins=tuple(name if index == _ABSENT else log.names[index] for name, index in chosen["state"]),
        unmeasured=config.unmeasured,
        degrees=_as_spelled(config.degrees, states),
        columns=tuple(_to_recall(*pair, log, scales) for role in ROLES for pair in chosen[role]),
    )
    indices = [index for role in NUMBER_ROLES for _, index in chosen[role]]
    units = [
        log.unit(index) if index != _ABSENT and abs(scales.get(index, 1)) == 1 else ""
        for _, index in chosen["state"] + chosen["observe"]
    ]
    notes = LogNotes(log.times.source, log.times.unit, units)
    return layout, _csv_rows(log, indices, [index for _, index in chosen["mode"]], layout, scales), notes


def _to_recall(name: str, index: int, log: CsvLog, scales: Mapping[int, float]) -> str:
    """What a model remembers of a channel's column."""
    if index in scales:
        return f"{scales[index]!r}*{log.names[index]}"
    return name if index == _ABSENT or index in log.columns.matches(name) else log.names[index]


def _recalled(
    name: str, column: str, log: CsvLog, former: Sequence[str], spare: Sequence[str], scales: dict[int, float]
) -> tuple[str, int]:
    """A channel is in its former column; or else in one of its own name, unless that was another's."""
    scale, column = _scale_and_column(column, log)
    if log.columns.matches(column):
        scales.update({log.columns.find(column): scale} if scale != 1 else {})
        return name, log.columns.find(column)
    if name not in (column, *former) and log.columns.matches(name):
        return name, log.columns.find(name)
    return name, _ABSENT if name in spare else log.columns.find(column)


def _as_spelled(names: Sequence[str], states: Sequence[str]) -> tuple[str, ...]:
    """The states that these names stand for. One that stands for none is kept, to be refused."""
    spelled = (next((states[index] for index in columns.matches(name, states)), name) for name in names)
    return tuple(dict.fromkeys(spelled))


def _element(entry: str, sensors: list[tuple[str, int]], used: list[int], log: CsvLog) -> str:
    """The state channel that one entry of a rotation names. A column that is none yet joins `sensors`."""
    names = [name for name, _ in sensors]
    if found := columns.matches(entry, names):
        return names[found[0]]
    alias, _, column = (part.strip() for part in entry.rpartition("="))
    index = log.columns.find(column)
    if known := [name for name, own in sensors if own == index]:
        return known[0]
    sensors.append((alias or column, index))
    used.append(index)
    return alias or column


def _parts(entry: str) -> list[str]:
    return [part.strip() for part in entry.split(",") if part.strip()]


def _scale_and_column(source: str, log: CsvLog) -> tuple[float, str]:
    """A column may itself be called `-x` or `2*x`."""
    return (1.0, source) if log.columns.matches(source) else split_scale(source)


def _columns(
    entry: str, role: str, log: CsvLog, spare: Sequence[str], scales: dict[int, float]
) -> list[tuple[str, int]]:
    """(channel name, column index) for what one `[NAME=[FACTOR*]]COLUMN` stands for. Notes the factor."""
    if log.columns.matches(entry):
        return [(entry, log.columns.find(entry))]
    if len(_parts(entry)) > 1:
        return [pair for part in _parts(entry) for pair in _columns(part, role, log, spare, scales)]
    alias, _, source = (part.strip() for part in entry.rpartition("="))
    scale, column = _scale_and_column(source, log)
    check_scale(scale, role, alias, entry)
    pairs = _named_columns(alias, column, log, spare)
    scales.update({index: scale for _, index in pairs if index != _ABSENT and scale != 1})
    return pairs


def _named_columns(alias: str, column: str, log: CsvLog, spare: Sequence[str]) -> list[tuple[str, int]]:
    if not log.columns.matches(column) and (elements := log.columns.below(column)):
        return [(f"{alias or column}.{element}", index) for element, index in elements]
    name = alias or column
    absent = [(channel, _ABSENT) for channel in spare if channel == name or channel.startswith(name + ".")]
    if absent and not log.columns.matches(column):
        if name != column:  # it may be misspelt
            warn(f"{log.path} has no column {column!r}; {name} is estimated without a reference")
        return absent
    return [(name, log.columns.find(column))]


def _csv_rows(
    log: CsvLog,
    indices: Sequence[int],
    label_columns: Sequence[int],
    layout: NamedLayout,
    scales: Mapping[int, float],
) -> Iterator[tuple[Decimal, Row]]:
    first_observation = len(layout.sensors)
    first_input = first_observation + len(layout.observations)
    absent = [place for place, index in enumerate(indices) if index == _ABSENT]
    present = [index for index in indices if index != _ABSENT]
    unmeasured = [place for place in range(len(indices)) if place not in absent]
    factors = [(place, scales[index]) for place, index in enumerate(indices) if index in scales]
    newest, interval, rows_behind = None, 0.0, 0
    said: set[str] = set()
    degrees = DegreeWatch()
    angles = [(place, name) for place, name in enumerate(layout.sensors) if name in layout.radians]
    for place, name in angles:
        if indices[place] != _ABSENT and abs(scales.get(indices[place], 1)) == 1:
            degrees.check_unit(name, f"{log.names[indices[place]]} {log.unit(indices[place])}")
    rows, unlabelled = log.rows(present, label_columns), set(range(len(label_columns)))
    for line, time, values, labels in with_progress(rows, "working", lambda: log.fraction_read):
        for place in absent:
            values.insert(place, math.nan)
        for place, scale in factors:
            values[place] = scaled(values[place], scale)
        for place, name in angles:
            degrees.check_value(name, values[place])
        dt = None if newest is None else float(time - newest)
        if dt is None or dt > 0:
            # One long gap, or one wild time, says little about the usual step.
            newest, interval, rows_behind = time, min(dt or 0.0, 2 * interval or math.inf), 0
        else:
            rows_behind += dt < 0
            if dt < -STEPS_TO_RESTART * interval or rows_behind > STEPS_TO_RESTART:
                newest, dt, fault = time, math.inf, "jumps back; the state starts again and the model is kept"
            else:
                dt, fault = 0.0, "does not advance; such rows count as measured at the newest time"
            if fault not in said:
                said.add(fault)
                warn(f"{log.path}, line {line}: the time {fault} (timed by {log.times.source})")
        if unmeasured:
            unmeasured = [place for place in unmeasured if not math.isfinite(values[place])]
        inputs, observations = values[first_input:], values[first_observation:first_input]
        mode = [as_label(label) for label in labels] or None
        if mode and unlabelled:
            unlabelled = {place for place in unlabelled if mode[place] is None}
        yield time, Row(values[:first_observation], inputs or None, observations or None, dt, None, mode)
    if newest is None:
        raise DataError(f"{log.path} has no rows below its header")
    for place in sorted(unlabelled):
        warn(f"{log.path} has no label in {log.names[label_columns[place]]}")
    if unmeasured:
        fault = f"{log.path} has no value in {', '.join(log.names[indices[place]] for place in unmeasured)}"
        if len(unmeasured) == len(present):
            raise DataError(fault)
        warn(fault)
