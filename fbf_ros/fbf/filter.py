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
from .design import as_settings, fuses_observations
from .engine.core import CONSISTENCY, FAILURES, OUTLIERS
from .engine.step import run_step
from .errors import DataError, ModelFileError, SettingError
from .estimate import Estimate, Health
from .layout import Layout
from .model import NO_HISTORY
from .model_file import FilePath, read_model, reading, write_model
from .persistence import ALGORITHM, describe, restore
from .settings import Settings
from .teaching.stand_in import BRIEF, Situation, StandIn
from .tuning.background import Background
from .tuning.history import ROLLBACK_ROOM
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
        names: Channel names under the keys "state", "input" and "observation", for the model file.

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
    ) -> None:
        if not isinstance(settings, Settings | None):
            raise SettingError(f"settings must be a Settings, not {type(settings).__name__}")
        layout = Layout.checked(n_states, n_inputs, n_observations, angles, sensors, names)
        self.learning = True
        self._begin(layout, settings or Settings())
        self._supervisor.check_size()

    def _begin(self, layout: Layout, settings: Settings) -> None:
        stand_in = StandIn.if_teachable(layout, settings)
        is_fused = stand_in is None or fuses_observations(layout, settings)
        self._adopt(Supervisor(layout if is_fused else layout.without_observations(), settings), stand_in)

    def _adopt(self, supervisor: Supervisor, stand_in: StandIn | None) -> None:
        layout = (stand_in or supervisor).layout
        self._supervisor, self._stand_in, self._layout = supervisor, stand_in, layout
        self._own_columns = layout.columns_of(supervisor.layout)
        supervisor.is_relieved = supervisor.layout != layout
        self.n_states, self.n_inputs = layout.n_states, layout.n_inputs
        self.n_observations = layout.n_observations
        self.angles, self.sensors, self.names = layout.angles, layout.sensors, layout.names
        row = self._row = np.full(layout.width, np.nan)
        self._measurement, self._observations = row[layout.sensor_columns], row[layout.observation_columns]
        self._inputs, self._variances = row[layout.input_columns], row[layout.variance_columns]

    def step(
        self,
        measurement: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        observations: ArrayLike | None = None,
        *,
        dt: float | None = None,
        variance: ArrayLike | None = None,
    ) -> Estimate:
        """Advance to the next sample and take it in. A value that is NaN, infinite or None is missing.

        Args:
            measurement: One value for each state sensor.
            inputs: The commands at this instant. One that is missing keeps its last value.
            observations: The other sensors' values.
            dt: Time since the last step, in any one unit. 0 is the same instant, None the usual period.
            variance: This sample's noise variance for each state sensor, then each observation, if known.
        """
        self._fill_row(measurement, inputs, observations, dt, variance)
        return self._take_row()

    def _fill_row(
        self, measurement: Any, inputs: Any, observations: Any, dt: float | None, variance: Any
    ) -> None:
        if dt is not None:
            if not dt >= 0:
                raise DataError(f"dt must be zero or more, not {dt!r}")
            self._row[0] = dt
        try:
            if measurement is not None:
                _fill(self._measurement, measurement, "measurement")
            if inputs is not None:
                _fill(self._inputs, inputs, "inputs")
            if observations is not None:
                _fill(self._observations, observations, "observations")
            if variance is not None:
                _fill(self._variances, variance, "variance")
        except DataError:
            self._row.fill(np.nan)
            raise

    def _take_row(self) -> Estimate:
        if self._stand_in is None:
            return self._take_own(self._row)
        return self._take_with(self._stand_in, self._take_own, self.learning)

    def _take_own(self, row: Floats) -> Estimate:
        supervisor = self._supervisor
        history = supervisor.history
        used = run_step(supervisor.model.machine, row, self.learning, history.ring, history.count)
        history.count += 1
        if history.count >= supervisor.next_review:
            supervisor.review(self.learning)
        return supervisor.model.estimate(used, supervisor.schedule.warm)

    def _imagine_own(self, row: Floats) -> Estimate:
        model = self._supervisor.model
        return model.estimate(
            run_step(model.machine, row, False, NO_HISTORY, 0), self._supervisor.schedule.warm
        )

    def _take_with(
        self, stand_in: StandIn, take_own: Callable[[Floats], Estimate], learning: bool
    ) -> Estimate:
        """While a lesson stands in, the model is shown no observations, which could only lead it astray."""
        row, own_row = self._row, self._row[self._own_columns]
        try:
            if stand_in.is_standing_in:
                own_row[self._supervisor.layout.observation_columns] = np.nan
            if not stand_in.now.is_alone:
                own = take_own(own_row)
            elif row[0] == math.inf or np.isfinite(self._measurement).any():
                own_row[0] = math.inf  # the model has rested since its state expired
                own = take_own(own_row)
            else:
                own = self._supervisor.model.estimate(0, True)
            return stand_in.amend(row, own, self._supervisor.model, learning)
        finally:
            row.fill(np.nan)

    def forecast(
        self, steps: int, inputs: ArrayLike | None = None, *, dt: float | None = None
    ) -> list[Estimate]:
        """The next `steps` estimates if nothing were measured. The filter does not change.

        `inputs` has shape (steps, n_inputs); without it the last inputs are held.
        """
        if steps < 0:
            raise DataError(f"steps must be zero or more, not {steps!r}")
        planned: Any = [None] * steps if inputs is None else inputs
        if not hasattr(planned, "__len__") or len(planned) != steps:
            raise DataError(f"inputs must have one row for each of the {steps} steps")
        model, stand_in, estimates = self._supervisor.model, self._stand_in, []
        if stand_in and not stand_in.is_standing_in and steps <= BRIEF:  # waking a lesson takes longer
            stand_in = None
        snapshot = model.snapshot()
        try:
            with stand_in.imagining() if stand_in else nullcontext():
                for row in planned:
                    self._fill_row(None, row, None, dt, None)
                    if stand_in:
                        estimates.append(self._take_with(stand_in, self._imagine_own, False))
                    else:
                        estimates.append(self._imagine_own(self._row[self._own_columns]))
                        self._row.fill(np.nan)
        finally:
            model.return_to(snapshot)
        return estimates

    def reset_state(self, mean: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Forget the state and keep the model. A channel starts at `mean`, or else when next measured.

        `covariance` has shape (n_states, n_states); by default it is that of the sensors' noise.
        """
        values = as_vector(mean, self.n_states, "mean")
        given = np.flatnonzero(np.isfinite(values))
        moments = None if covariance is None else _as_covariance(covariance, self.n_states, given)
        self.step(dt=math.inf)
        if len(given):
            # As a measurement, it also reaches any model that is later tuned on this history.
            leads = np.array(self._supervisor.model.scales.leads)[given]
            self._measurement[leads], self._row[0] = values[given], 0.0
            if moments is not None:
                self._variances[leads] = np.maximum(moments.diagonal(), np.finfo(float).tiny ** 0.25)
            self._take_row()
            if moments is not None:
                self._supervisor.model.correlate(given, moments)

    def forget(self) -> None:
        """Drop the model, the state and the history, as if new."""
        background = self._supervisor.background
        self._begin(self._layout, self.settings)
        self.tune_in_background(background.executor if background else None)

    def checkpoint(self) -> object:
        """A mark for `rollback`, good for up to 1,024 later steps."""
        return self._supervisor.checkpoint(), self._steps, self._stand_in and self._stand_in.checkpoint()

    def rollback(self, mark: Any) -> None:
        """Undo every step since `checkpoint` gave `mark`, so that late data can be put in its place."""
        own, steps, taught = mark
        if own.supervisor is not self._supervisor or not 0 <= self._steps - steps <= ROLLBACK_ROOM:
            raise DataError(f"that checkpoint is not among this filter's last {ROLLBACK_ROOM} steps")
        self._supervisor.rollback(own)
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

    def __getstate__(self) -> tuple[Supervisor, StandIn | None, bool]:
        return self._supervisor.copy(), self._stand_in and self._stand_in.copy(), self.learning

    def __setstate__(self, state: tuple[Supervisor, StandIn | None, bool]) -> None:
        self._adopt(*state[:2])
        self.learning = state[2]

    def save(self, path: FilePath) -> None:
        """Write everything needed to go on exactly as if there had been no stop. The write is atomic."""
        header, arrays = describe(self._supervisor, self._stand_in)
        write_model(path, {**header, "learning": bool(self.learning)}, arrays)

    @classmethod
    def load(cls, path: FilePath, *, self_tuning: bool | None = None) -> "FunctionalBayesianFilter":
        """Read a file from `save`. `self_tuning`, if given, replaces the saved setting."""
        header, arrays = read_model(path)
        with reading(path):
            if header["algorithm"] != ALGORITHM:
                raise ModelFileError(
                    f"{path} holds a model of the {header['algorithm']} algorithm; use load_filter"
                )
            return cls._from_saved(header, arrays, self_tuning)

    @classmethod
    def _from_saved(
        cls, header: Mapping[str, Any], arrays: Mapping[str, Floats], self_tuning: bool | None
    ) -> "FunctionalBayesianFilter":
        (supervisor, stand_in), loaded = restore(header, arrays), cls.__new__(cls)
        if self_tuning is not None:
            supervisor.settings = replace(supervisor.settings, self_tuning=self_tuning)
        loaded.__setstate__((supervisor, stand_in, bool(header["learning"])))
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
    def health(self) -> Health:
        model, schedule = self._supervisor.model, self._supervisor.schedule
        counters, now = model.shared.memory, self._stand_in.now if self._stand_in else Situation()
        return Health(
            steps=self._steps,
            centres=max(int(np.count_nonzero(core.features.distinctness)) for core in model.cores),
            max_centres=model.design.max_centres,
            consistency=float(counters[CONSISTENCY]),
            outliers=int(counters[OUTLIERS]),
            failures=int(counters[FAILURES]) + now.failures,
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


def _as_covariance(covariance: ArrayLike, size: int, given: Any) -> Floats:
    """The rows and columns `given` of a matrix that must be a covariance there."""
    if np.shape(covariance) != (size, size):
        raise DataError(f"covariance must have shape {(size, size)}, not {np.shape(covariance)}")
    whole = as_vector(np.ravel(covariance), size * size, "covariance").reshape(size, size)
    matrix = whole[np.ix_(given, given)]
    tolerance = 1e-9 * np.abs(matrix).max(initial=0.0)
    is_symmetric = np.isfinite(matrix).all() and (np.abs(matrix - matrix.T) <= tolerance).all()
    if not is_symmetric or (np.linalg.eigvalsh(matrix) < -tolerance).any():
        raise DataError("covariance must be finite, symmetric and positive semi-definite")
    return matrix
