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
from .contents import Contents
from .core.dictionary import centre_counts
from .errors import DataError, FunctionError, ModelFileError, SettingError
from .estimate import Estimate, Health
from .layout import Layout
from .learning.background import Background
from .learning.history import ROLLBACK_ROOM, ROOM
from .models.control import LearnedModel
from .models.design import as_settings
from .models.known import KnownModels, Observation, Transition
from .sensors.findings import hints_in, in_words
from .sensors.hints import Hint
from .settings import Settings
from .storage import format_3
from .storage.archive import FilePath, read_model, reading, write_model
from .storage.opening import open_contents
from .teaching.fallback import BRIEF, Progress, beyond_limits


class FunctionalBayesianFilter:
    """Estimates a state, and learns its dynamics in a kernel space as it goes.

    Args:
        n_states: Channels to estimate.
        n_inputs: Known commands.
        n_observations: Other sensors, each a function of the state.
        settings: Whatever is not to be found from the data.
        angles: Indices of the state channels that wrap at ±π.
        sensors: For each element of a measurement, the state that it measures. By default one for each.
            With a known model, a state may have none.
        names: Under the keys "state", "input", "observation", "mode" and "sensor", for the model file.
        n_modes: Labels, such as a gear or a gait, on which the dynamics may depend.
        rotations: For each, the four state channels (x, y, z, w) that are one quaternion. In the lists of
            `settings` it counts as three channels, in radians.
        transition: f(x, u, dt) gives the next x, where u is the command of the step before.
        observation: h(x) gives the observations. Of either function, only the remainder is learned.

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
        transition: Transition | None = None,
        observation: Observation | None = None,
    ) -> None:
        if not isinstance(settings, Settings | None):
            raise SettingError(f"settings must be a Settings, not {type(settings).__name__}")
        layout = Layout.checked(
            n_states, n_inputs, n_observations, angles, sensors, names, n_modes, rotations,
            transition is not None, observation is not None, getattr(observation, "rotations", ()),
        )  # fmt: skip
        known = KnownModels.if_given(transition, observation, layout)
        self.__setstate__(Contents.new(layout, settings or Settings(), known))
        self._supervisor.check_size()

    def __setstate__(self, contents: Contents) -> None:
        layout, self._screen, self._chart, self._supervisor, self._fallback, self._labels = contents[:6]
        self._layout, self._inner, self._known, self.learning = layout, self._chart.layout, *contents[6:]
        self._own_columns = self._inner.columns_of(self._supervisor.layout)
        self._is_direct = not (self._screen.is_needed or self._fallback or self._known or layout.rotations)
        self.n_states, self.n_inputs = layout.n_states, layout.n_inputs
        self.n_observations, self.n_modes = layout.n_observations, layout.n_modes
        self.angles = layout.angles
        self.sensors = layout.sensors[: layout.n_sensors]
        self.names = layout.names
        self.rotations = layout.rotations
        row = self._row = np.full(layout.width, np.nan)
        self._measurement = row[1 : 1 + layout.n_sensors]
        self._observations = row[layout.observation_columns]
        self._inputs = row[layout.input_columns]
        self._stated_columns = layout.stated_columns

    @property
    def _contents(self) -> Contents:
        return Contents(
            self._layout, self._screen, self._chart, self._supervisor, self._fallback, self._labels,
            self._known, self.learning,
        )  # fmt: skip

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
        row, labels = self._row, self._labels.known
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
                row[self._stated_columns] = as_vector(variance, len(self._stated_columns), "variance")
            if mode is not None:
                row[self._layout.mode_columns] = self._labels.codes(mode)
            if self._is_direct:
                return self._take_own(row)
            return self._take(row, self._take_own, self.learning)
        except FunctionError:
            self._labels.known = labels
            raise
        finally:
            row.fill(math.nan)

    def _take(self, row: Floats, take_own: Callable[[Floats], Estimate], learning: bool) -> Estimate:
        """`row` is laid out as the user's channels are."""
        if self._known:
            return self._take_known(row, self._known, take_own, learning)
        if self._screen.is_needed:
            self._screen.apply(row)
        if not self.rotations:
            return self._take_inner(row, take_own, learning)
        return self._chart.outward(self._take_inner(self._chart.inward(row), take_own, learning))

    def _take_known(
        self, row: Floats, known: KnownModels, take_own: Callable[[Floats], Estimate], learning: bool
    ) -> Estimate:
        """If a function fails, the filter is left as it was."""
        model, coding = self._supervisor.model, self._coding
        snapshot = model.snapshot()
        self._screen.apply(row)
        known.observed = row[self._layout.observation_columns]
        known.number = self._steps + 1
        try:
            estimate = take_own(self._chart.inward(row))
        except FunctionError:
            model.return_to(snapshot)
            self._coding = coding
            raise
        return self._chart.outward(estimate) if self.rotations else estimate

    def _take_own(self, row: Floats) -> Estimate:
        supervisor = self._supervisor
        history = supervisor.history
        used = self._step_model(row, history.ring, history.outcomes, history.count % ROOM, self.learning)
        history.count += 1
        if history.count >= supervisor.next_review:
            supervisor.review(self.learning)
        return supervisor.estimate(used)

    def _imagine_own(self, row: Floats) -> Estimate:
        model = self._supervisor.model
        rows = np.empty((1, model.layout.stored_width))
        return self._supervisor.estimate(self._step_model(row, rows, model.blank_outcomes(1), 0, False))

    def _step_model(self, row: Floats, rows: Floats, outcomes: Floats, t: int, learning: bool) -> int:
        """`row` is stored as row `t` of `rows`."""
        if self._known:
            rows[t, : len(row)] = row
            return self._known.step(self._supervisor.model, self._chart, rows, outcomes, t, learning)
        rows[t] = row
        return self._supervisor.model.step(rows, outcomes, t, learning)

    def _take_inner(self, row: Floats, take_own: Callable[[Floats], Estimate], learning: bool) -> Estimate:
        """While the taught model runs, the dynamics model gets no observations, which could mislead it."""
        if (fallback := self._fallback) is None:
            return take_own(row)
        own_row = row[self._own_columns]
        if fallback.is_standing_in:
            own_row[self._supervisor.layout.observation_columns] = np.nan
        if not fallback.now.is_alone:
            own = take_own(own_row)
        elif row[0] == math.inf or np.isfinite(row[self._inner.sensor_columns]).any():
            own_row[0] = math.inf  # the model has rested since its state expired
            own = take_own(own_row)
        else:
            own = self._supervisor.estimate(0)
        return fallback.amend(row, own, self._supervisor.model, self._chart, learning)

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
        model, fallback, coding = self._supervisor.model, self._fallback, self._coding
        if mode is not None:
            rows[:, self._layout.mode_columns] = self._labels.codes(mode)
        if fallback and not fallback.is_standing_in and steps <= BRIEF:  # starting it takes longer
            self._fallback = None
        snapshot = model.snapshot()
        try:
            with self._fallback.imagining() if self._fallback else nullcontext():
                return [self._take(row, self._imagine_own, False) for row in rows]
        finally:
            self._fallback, self._coding = fallback, coding
            model.return_to(snapshot)

    @property
    def _coding(self) -> tuple[Any, ...]:
        """How the user's labels, rotations and readings are turned into numbers at present."""
        return self._labels.known, self._chart.anchors, self._screen.status

    @_coding.setter
    def _coding(self, coding: tuple[Any, ...]) -> None:
        self._labels.known, self._chart.anchors, self._screen.status = coding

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
        row = np.full(self._layout.width, np.nan)
        inner = self._inner
        row[0], row[[1 + self._layout.sensors.index(c) for c in range(self.n_states)]] = 0.0, values
        if self.rotations and moments is not None:
            moments = self._chart.covariance_inside(values, moments)
        row = self._chart.inward(row)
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
        self.__setstate__(
            Contents.new(self._layout, self.settings, self._known)._replace(learning=self.learning)
        )
        self.tune_in_background(background.executor if background else None)

    def checkpoint(self) -> object:
        """A mark for `rollback`, good for up to 1,024 later steps."""
        taught = self._fallback and self._fallback.checkpoint()
        return self._supervisor.checkpoint(), self._steps, taught, self._coding

    def rollback(self, mark: Any) -> None:
        """Undo every step since `checkpoint` gave `mark`, so that late data can be put in its place."""
        own, steps, taught, coding = mark
        if own.supervisor is not self._supervisor or not 0 <= self._steps - steps <= ROLLBACK_ROOM:
            raise DataError(f"that checkpoint is not among this filter's last {ROLLBACK_ROOM} steps")
        self._supervisor.rollback(own)
        self._coding = coding
        if self._fallback:
            self._fallback.rollback(taught)

    @property
    def _steps(self) -> int:
        return (self._fallback.buffer if self._fallback else self._supervisor.history).count

    def tune_in_background(self, executor: Executor | None) -> None:
        """Send tunings and studies to `executor`, best a process pool, so that no step waits for one.

        Results then depend on timing. With None, the default, tuning runs inside `step` and is repeatable.
        """
        self._supervisor.background = Background(executor) if executor else None
        if self._fallback:
            self._fallback.schedule.executor = executor

    def prepare(self) -> None:
        """Load the code of a step, and train a first taught model, now rather than at the first step."""
        if self._fallback and not self._fallback.now.trained.references:
            self._fallback.train()
        spare = FunctionalBayesianFilter(1)
        for value in (0.0, 1.0):
            spare.step([value])

    def copy(self) -> "FunctionalBayesianFilter":
        """An independent filter in the same condition. It tunes inside `step`."""
        return copy.copy(self)

    def __getstate__(self) -> Contents:
        return self._contents.copy()

    def save(self, path: FilePath) -> None:
        """Write everything needed to go on exactly as if there had been no stop. The write is atomic."""
        write_model(path, *format_3.describe(self._contents))

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        self_tuning: bool | None = None,
        transition: Transition | None = None,
        observation: Observation | None = None,
    ) -> "FunctionalBayesianFilter":
        """Read a file from `save`. `self_tuning`, if given, replaces the saved setting.

        A file holds no code, so a model that was given a `transition` or an `observation` needs it again.
        """
        header, arrays = read_model(path)
        with reading(path):
            if header["algorithm"] != format_3.ALGORITHM:
                raise ModelFileError(
                    f"{path} holds a model of the {header['algorithm']} algorithm; use load_filter"
                )
            return cls._from_saved(header, arrays, self_tuning, transition, observation)

    @classmethod
    def _from_saved(
        cls,
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
        self_tuning: bool | None,
        *functions: Any,
    ) -> "FunctionalBayesianFilter":
        contents = open_contents(header, arrays, *functions)
        if self_tuning is not None:
            contents.supervisor.settings = replace(contents.supervisor.settings, self_tuning=self_tuning)
        loaded = cls.__new__(cls)
        loaded.__setstate__(contents)
        return loaded

    def learned_model(self) -> LearnedModel:
        """The transition and its Jacobians as they now stand, for a controller. Later steps leave it be."""
        return LearnedModel(self._supervisor.model, self._chart, self._known)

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
        return in_words(self._supervisor.model)

    @property
    def hints(self) -> list[Hint]:
        """Sensors whose readings look like a flaw that only the user can declare. They are believed."""
        return hints_in(
            self._supervisor.history.rows(0), self._supervisor.layout, set(self._chart.quaternions)
        )

    @property
    def teaching_limit(self) -> str:
        """The limit that keeps the observations and inputs from being taught to stand in; or empty."""
        has_signals = self.n_observations or self.n_inputs
        return beyond_limits(self._inner) if has_signals and not self._known else ""

    @property
    def skipped(self) -> dict[str, int]:
        """How many readings have not been used, for each reason that has applied."""
        model = self._supervisor.model
        counts = {"outliers": model.outliers, "republished": model.republished, **self._screen.status[0]}
        return {reason: count for reason, count in counts.items() if count}

    @property
    def labels(self) -> list[list[str]]:
        """For each mode, the labels that have been seen."""
        return self._labels.seen

    @property
    def health(self) -> Health:
        model, schedule = self._supervisor.model, self._supervisor.schedule
        now = self._fallback.now if self._fallback else Progress()
        return Health(
            steps=self._steps,
            centres=int(centre_counts(model.belief).max()),
            max_centres=model.design.max_centres,
            consistency=model.consistency,
            outliers=model.outliers,
            failures=model.failures + now.failures,
            tunings=schedule.tunings,
            lessons=now.trained.models,
            is_standing_in=bool(self._fallback and self._fallback.is_standing_in),
            outside=now.outside,
            suspects=now.suspects,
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
