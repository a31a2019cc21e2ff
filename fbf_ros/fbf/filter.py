"""The default filter."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, as_vector
from .charts import Charts
from .errors import DataError, ModelFileError, SettingError
from .estimate import Estimate, Health
from .labels import Labels
from .layout import Layout
from .modelling.design import as_settings, fuses_observations
from .modelling.findings import in_words
from .settings import Settings
from .storage import format_1, format_2
from .storage.archive import FilePath, read_model, reading, write_model
from .teaching.stand_in import BRIEF, Situation, StandIn
from .tuning.background import Background
from .tuning.history import ROLLBACK_ROOM, ROOM
from .tuning.supervisor import Supervisor


class FunctionalBayesianFilter:
    """Estimates a state, and learns its dynamics in a kernel space as it goes.

    Args:
        n_states: Channels to estimate.
        n_inputs: Known commands.
        n_observations: Other sensors, each an unknown function of the state.
        settings: Whatever is not to be found from the data.
        angles: Indices of the state channels that wrap at ±π.
        sensors: For each element of a measurement, the state that it measures. By default one for each.
        names: Under the keys "state", "input", "observation", "mode" and "sensor", for the model file.
        n_modes: Labels, such as a gear or a gait, on which the dynamics may depend.
        rotations: For each, the four state channels (x, y, z, w) that are one quaternion. In the lists of
            `settings` it counts as three channels, in radians.

    Attributes:
        learning: Set it to False to freeze the weights and pause self-tuning.
    """

    def __init__(
        self,
        n_states: int,
        n_inputs: int = 0,
        n_observations: int = 0,
        settings: Settings | None = None,
        *,
        angles: Sequence[int] = (),
        sensors: Sequence[int] | None = None,
        names: Mapping[str, Sequence[str]] | None = None,
        n_modes: int = 0,
        rotations: Sequence[Sequence[int]] = (),
    ) -> None:
        if not isinstance(settings, Settings | None):
            raise SettingError(f"settings must be a Settings, not {type(settings).__name__}")
        layout = Layout.checked(
            n_states, n_inputs, n_observations, angles, sensors, names, n_modes, rotations
        )
        self._begin(layout, settings or Settings(), learning=True)
        self._supervisor.check_size()

    def _begin(self, layout: Layout, settings: Settings, learning: bool) -> None:
        charts = Charts.if_needed(layout)
        inner = charts.layout if charts else layout
        stand_in = StandIn.if_teachable(inner, settings)
        is_fused = stand_in is None or fuses_observations(inner, settings)
        supervisor = Supervisor(inner if is_fused else inner.without_observations(), settings)
        labels = Labels(layout.n_modes)
        self.__setstate__(format_2.Contents(layout, supervisor, stand_in, labels, charts, learning))

    def __setstate__(self, contents: format_2.Contents) -> None:
        self._layout, self._supervisor, self._stand_in, self._labels, self._charts, self.learning = contents
        layout = self._layout
        self._inner = self._charts.layout if self._charts else layout
        self._own_columns = self._inner.columns_of(self._supervisor.layout)
        self._supervisor.is_relieved = self._supervisor.layout != self._inner
        self.n_states, self.n_inputs = layout.n_states, layout.n_inputs
        self.n_observations, self.n_modes = layout.n_observations, layout.n_modes
        self.angles, self.sensors, self.names = layout.angles, layout.sensors, layout.names
        self.rotations = layout.rotations
        row = self._row = np.full(layout.width, np.nan)
        self._measurement, self._observations = row[layout.sensor_columns], row[layout.observation_columns]
        self._inputs, self._variances = row[layout.input_columns], row[layout.variance_columns]

    @property
    def _contents(self) -> format_2.Contents:
        return format_2.Contents(
            self._layout, self._supervisor, self._stand_in, self._labels, self._charts, self.learning
        )

    def step(
        self,
        measurement: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        observations: ArrayLike | None = None,
        *,
        dt: float | None = None,
        variance: ArrayLike | None = None,
        mode: Any = None,
    ) -> Estimate:
        """Advance to the next sample and take it in. A value that is NaN, infinite or None is missing.

        Args:
            measurement: One value for each state sensor.
            inputs: The commands at this instant. One that is missing keeps its last value.
            observations: The other sensors' values.
            dt: Time since the last step, in any one unit. 0 is the same instant, None the usual period.
            variance: This sample's noise variance for each state sensor, then each observation, if known.
                For a rotation the first three are about the fixed axes, in rad², and the fourth is unused.
            mode: A label (text, a number or a truth value), or one for each mode. A missing one stays.
        """
        row = self._row
        try:
            if dt is not None:
                if not dt >= 0:
                    raise DataError(f"dt must be zero or more, not {dt!r}")
                row[0] = dt
            if measurement is not None:
                _fill(self._measurement, measurement, "measurement")
            if inputs is not None:
                _fill(self._inputs, inputs, "inputs")
            if observations is not None:
                _fill(self._observations, observations, "observations")
            if variance is not None:
                _fill(self._variances, variance, "variance")
            if mode is not None:
                row[self._layout.mode_columns] = self._labels.codes(mode)
            if self._stand_in is None and self._charts is None:
                return self._take_own(row)
            return self._take(row, self._take_own, self.learning)
        finally:
            row.fill(math.nan)

    def _take(self, row: Floats, take_own: Callable[[Floats], Estimate], learning: bool) -> Estimate:
        """`row` is laid out as the user's channels are."""
        if self._charts is None:
            return self._take_inner(row, take_own, learning)
        return self._charts.outward(self._take_inner(self._charts.inward(row), take_own, learning))

    def _take_own(self, row: Floats) -> Estimate:
        supervisor = self._supervisor
        history = supervisor.history
        at = history.count % ROOM
        history.ring[at] = row
        used = supervisor.model.run(history.ring, history.outcomes, at, at + 1, self.learning)
        history.count += 1
        if history.count >= supervisor.next_review:
            supervisor.review(self.learning)
        return supervisor.estimate(used)

    def _imagine_own(self, row: Floats) -> Estimate:
        return self._supervisor.estimate(self._supervisor.model.step(row, False))

    def _take_inner(self, row: Floats, take_own: Callable[[Floats], Estimate], learning: bool) -> Estimate:
        """While a lesson stands in, the model is shown no observations, which could only lead it astray."""
        stand_in, own_row = self._stand_in, row[self._own_columns]
        if stand_in is None:
            return take_own(own_row)
        if stand_in.is_standing_in:
            own_row[self._supervisor.layout.observation_columns] = np.nan
        if not stand_in.now.is_alone:
            own = take_own(own_row)
        elif row[0] == math.inf or np.isfinite(row[self._inner.sensor_columns]).any():
            own_row[0] = math.inf  # the model has rested since its state expired
            own = take_own(own_row)
        else:
            own = self._supervisor.estimate(0)
        return stand_in.amend(row, own, self._supervisor.model, learning)

    def forecast(
        self, steps: int, inputs: ArrayLike | None = None, *, dt: float | None = None, mode: Any = None
    ) -> list[Estimate]:
        """The next `steps` estimates if nothing were measured. The filter does not change.

        `inputs` has shape (steps, n_inputs); without it the last inputs are held. `mode` holds for all steps.
        """
        if steps < 0:
            raise DataError(f"steps must be zero or more, not {steps!r}")
        if dt is not None and not dt >= 0:
            raise DataError(f"dt must be zero or more, not {dt!r}")
        planned: Any = [None] * steps if inputs is None else inputs
        if not hasattr(planned, "__len__") or len(planned) != steps:
            raise DataError(f"inputs must have one row for each of the {steps} steps")
        rows = np.full((steps, self._layout.width), np.nan)
        rows[:, 0] = np.nan if dt is None else dt
        for row, commands in zip(rows, planned, strict=True):
            _fill(row[self._layout.input_columns], commands, "inputs")
        model, stand_in, coding = self._supervisor.model, self._stand_in, self._coding
        if mode is not None:
            rows[:, self._layout.mode_columns] = self._labels.codes(mode)
        if stand_in and not stand_in.is_standing_in and steps <= BRIEF:  # waking a lesson takes longer
            self._stand_in = None
        snapshot = model.snapshot()
        try:
            with self._stand_in.imagining() if self._stand_in else nullcontext():
                return [self._take(row, self._imagine_own, False) for row in rows]
        finally:
            self._stand_in, self._coding = stand_in, coding
            model.return_to(snapshot)

    @property
    def _coding(self) -> tuple[Any, Any]:
        """How the user's labels and rotations are turned into numbers at present."""
        return self._labels.known, self._charts and self._charts.anchors

    @_coding.setter
    def _coding(self, coding: tuple[Any, Any]) -> None:
        self._labels.known = coding[0]
        if self._charts:
            self._charts.anchors = coding[1]

    def reset_state(self, mean: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Forget the state and keep the model. A channel starts at `mean`, or else when next measured.

        `covariance` has shape (n_states, n_states); by default it is that of the sensors' noise.
        """
        values = as_vector(mean, self.n_states, "mean")
        moments = None if covariance is None else _as_covariance(covariance, np.isfinite(values))
        self.step(dt=math.inf)
        if not np.isfinite(values).any():
            return
        # As a measurement, it also reaches any model that is later tuned on this history.
        row, inner = np.full(self._layout.width, np.nan), self._inner
        row[0], row[[1 + self.sensors.index(c) for c in range(self.n_states)]] = 0.0, values
        if self._charts:
            row, moments = self._charts.inward(row), self._charts.covariance_inside(values, moments)
        leads = np.array([inner.sensors.index(c) for c in range(inner.n_states)])
        given = np.flatnonzero(np.isfinite(row[1 + leads]))
        if moments is not None:
            row[inner.variance_columns][leads] = np.maximum(moments.diagonal(), np.finfo(float).tiny ** 0.25)
        self._take_inner(row, self._take_own, self.learning)
        if moments is not None:
            self._supervisor.model.correlate(given, moments[np.ix_(given, given)])

    def forget(self) -> None:
        """Drop the model, the state and the history, as if new."""
        background = self._supervisor.background
        self._begin(self._layout, self.settings, self.learning)
        self.tune_in_background(background.executor if background else None)

    def checkpoint(self) -> object:
        """A mark for `rollback`, good for up to 1,024 later steps."""
        taught = self._stand_in and self._stand_in.checkpoint()
        return self._supervisor.checkpoint(), self._steps, taught, self._coding

    def rollback(self, mark: Any) -> None:
        """Undo every step since `checkpoint` gave `mark`, so that late data can be put in its place."""
        own, steps, taught, coding = mark
        if own.supervisor is not self._supervisor or not 0 <= self._steps - steps <= ROLLBACK_ROOM:
            raise DataError(f"that checkpoint is not among this filter's last {ROLLBACK_ROOM} steps")
        self._supervisor.rollback(own)
        self._coding = coding
        if self._stand_in:
            self._stand_in.rollback(taught)

    @property
    def _steps(self) -> int:
        return (self._stand_in.notebook if self._stand_in else self._supervisor.history).count

    def tune_in_background(self, executor: Executor | None) -> None:
        """Send tunings and studies to `executor`, best a process pool, so that no step waits for one.

        Results then depend on timing. With None, the default, tuning runs inside `step` and is repeatable.
        """
        self._supervisor.background = Background(executor) if executor else None
        if self._stand_in:
            self._stand_in.tutor.executor = executor

    def prepare(self) -> None:
        """Load or compile the code of a step, and make a first lesson, now rather than at the first step."""
        if self._stand_in and not self._stand_in.now.taught.references:
            self._stand_in.study()
        spare = FunctionalBayesianFilter(1)
        for value in (0.0, 1.0):
            spare.step([value])

    def copy(self) -> "FunctionalBayesianFilter":
        """An independent filter in the same condition. It tunes inside `step`."""
        return copy.copy(self)

    def __getstate__(self) -> format_2.Contents:
        return self._contents._replace(
            supervisor=self._supervisor.copy(),
            stand_in=self._stand_in and self._stand_in.copy(),
            labels=copy.copy(self._labels),
            charts=copy.copy(self._charts),
        )

    def save(self, path: FilePath) -> None:
        """Write everything needed to go on exactly as if there had been no stop. The write is atomic."""
        write_model(path, *format_2.describe(self._contents))

    @classmethod
    def load(cls, path: FilePath, *, self_tuning: bool | None = None) -> "FunctionalBayesianFilter":
        """Read a file from `save`. `self_tuning`, if given, replaces the saved setting."""
        header, arrays = read_model(path)
        with reading(path):
            if header["algorithm"] != format_2.ALGORITHM:
                raise ModelFileError(
                    f"{path} holds a model of the {header['algorithm']} algorithm; use load_filter"
                )
            return cls._from_saved(header, arrays, self_tuning)

    @classmethod
    def _from_saved(
        cls, header: Mapping[str, Any], arrays: Mapping[str, Floats], self_tuning: bool | None
    ) -> "FunctionalBayesianFilter":
        with np.errstate(all="ignore"):  # nonsense is refused by name
            contents = (format_1.restore if header["version"] == 1 else format_2.restore)(header, arrays)
        if self_tuning is not None:
            contents.supervisor.settings = replace(contents.supervisor.settings, self_tuning=self_tuning)
        loaded = cls.__new__(cls)
        loaded.__setstate__(contents)
        return loaded

    @property
    def settings(self) -> Settings:
        """As they were given."""
        return self._supervisor.settings

    @property
    def tuned_settings(self) -> Settings:
        """`settings`, with the choices of the model in use filled in."""
        return as_settings(self._supervisor.model.design, self._supervisor.layout, self.settings)

    @property
    def findings(self) -> dict[str, str]:
        """What has been found of each sensor, in words. They take `dt` to be in seconds."""
        return in_words(self._supervisor.model, self._supervisor.layout.names)

    @property
    def labels(self) -> list[list[str]]:
        """For each mode, the labels that have been seen."""
        return self._labels.seen

    @property
    def health(self) -> Health:
        model, schedule = self._supervisor.model, self._supervisor.schedule
        sensors, now = model.arrays.sensors, self._stand_in.now if self._stand_in else Situation()
        return Health(
            steps=self._steps,
            centres=int(model.arrays.blocks["centres"].max()),
            max_centres=model.design.max_centres,
            consistency=float(sensors["consistency"][sensors["column"] >= 0].mean()),
            outliers=int(sensors["outliers"].sum()),
            failures=int(model.arrays.blocks["failures"].sum()) + now.failures,
            tunings=schedule.tunings,
            lessons=now.taught.lessons,
            is_standing_in=bool(self._stand_in and self._stand_in.is_standing_in),
            outside=now.outside,
        )


def _fill(target: Floats, values: Any, name: str) -> None:
    try:
        if len(values) == len(target):
            target[...] = values
            return
    except (TypeError, ValueError):
        pass
    target[...] = as_vector(values, len(target), name)  # accepts a lone number, or names what is wrong


def _as_covariance(covariance: ArrayLike, is_given: Any) -> Floats:
    """A matrix that must be a covariance in the rows and columns that are given; the others become 0."""
    size = len(is_given)
    if np.shape(covariance) != (size, size):
        raise DataError(f"covariance must have shape {(size, size)}, not {np.shape(covariance)}")
    whole = as_vector(np.ravel(covariance), size * size, "covariance").reshape(size, size)
    matrix = np.where(is_given & is_given[:, None], whole, 0.0)
    tolerance = 1e-9 * np.abs(matrix).max(initial=0.0)
    is_symmetric = np.isfinite(matrix).all() and (np.abs(matrix - matrix.T) <= tolerance).all()
    if not is_symmetric or (np.linalg.eigvalsh(matrix) < -tolerance).any():
        raise DataError("covariance must be finite, symmetric and positive semi-definite")
    return matrix
