"""Algorithm 1 behind the same methods as the default filter."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_vector
from ..errors import DataError, ModelFileError, SettingError, SizeError
from ..estimate import Estimate, Health, Status
from ..layout import Layout, Recording, as_rows
from ..schema import from_mapping
from ..settings import HUGE
from ..storage import archive
from . import recursion
from .paper_settings import PaperSettings
from .recursion import Posterior

WARM_UP_CENTRES = 50
CONSISTENCY_MEMORY = 100  # steps


@dataclass(frozen=True)
class Progress:
    """All that a step changes. Nothing in it is changed in place, so it serves as a checkpoint."""

    belief: Posterior
    inputs: Floats
    steps: int = 0
    failures: int = 0
    consistency: float = 1.0


SAVED_LAYOUT = ("n_states", "n_inputs", "n_observations", "angles", "sensors", "names")


class PaperFilter:
    """The Functional Bayesian Filter as the paper prints it, for study and comparison.

    Its state is s = [hidden states; state channels; observations]. Its dictionary, memory and time per
    step grow with every step of learning. It neither scales the data nor tunes itself nor guards against
    outliers, and its covariance is only as true as its settings.

    Attributes:
        learning: While false the weights are fixed, and only the state is filtered.
    """

    def __init__(
        self,
        n_states: int,
        n_inputs: int = 0,
        n_observations: int = 0,
        settings: PaperSettings | None = None,
        *,
        angles: Sequence[int] = (),
        sensors: Sequence[int] | None = None,
        names: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`sensors` gives the state channel that each measurement reads. `angles` must be empty."""
        if len(angles):
            raise SettingError("Algorithm 1 cannot wrap angles; use the default algorithm for them")
        if not isinstance(settings, PaperSettings | None):
            raise SettingError(f"Algorithm 1 takes PaperSettings, not {type(settings).__name__}")
        layout = self._layout = Layout.checked(n_states, n_inputs, n_observations, (), sensors, names)
        self.n_states, self.n_inputs = layout.n_states, layout.n_inputs
        self.n_observations = layout.n_observations
        self.angles, self.sensors, self.names = layout.angles, layout.sensors, layout.names
        self.settings = self.tuned_settings = settings or PaperSettings()
        self.learning = True

        hidden = self.settings.hidden_states
        size = hidden + self.n_states + self.n_observations
        self._shown = slice(hidden, hidden + self.n_states)
        self._rows = hidden + np.array(layout.owners)
        variances = np.array(self.settings.output_variance)
        if len(variances) not in (1, len(self._rows)):
            raise SettingError(
                f"output_variance must hold one value, or one for each of the {len(self._rows)} sensors and "
                f"observations, not {len(variances)}"
            )
        self._noise = np.broadcast_to(variances, self._rows.shape)
        self._first = recursion.first_belief(size, self.n_inputs, self.settings)
        self._now: Progress
        self.forget()

    def step(
        self,
        measurement: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        observations: ArrayLike | None = None,
        *,
        dt: float | None = None,
        variance: ArrayLike | None = None,
    ) -> Estimate:
        """Predict one step, then update with whatever was measured.

        NaN or None means not measured; such an input keeps its last value. Steps with no measurement still
        carry the gradient along, so a desired output may come at the end of a sequence alone. Any `dt`
        above 0 is one step of the learned map, and 0 updates without predicting. `variance` replaces
        `output_variance` for this step where it is positive and finite.

        Raises:
            SizeError: The dictionary is at its cap. The filter is unchanged, and can go on frozen.
        """
        measured = as_vector(measurement, len(self.sensors), "measurement")
        values = np.concatenate([measured, as_vector(observations, self.n_observations, "observations")])
        given = as_vector(variance, len(values), "variance")
        noise = np.where(np.isfinite(given) & (given > 0), given, self._noise)
        cap = self.settings.max_centres
        if self.learning and dt != 0 and 0 < cap <= len(self._now.belief.centres):
            raise SizeError(
                f"the dictionary of Algorithm 1 has reached max_centres = {cap}; raise that, switch "
                "learning off, or use the default algorithm, whose size is bounded"
            )
        self._now, estimate = self._advance(self._now, values, noise, inputs, dt)
        return estimate

    def forecast(
        self, steps: int, inputs: ArrayLike | None = None, *, dt: float | None = None
    ) -> list[Estimate]:
        """What `steps` steps without measurements would give. `inputs`: (steps, n_inputs); None holds."""
        if steps < 0:
            raise DataError(f"steps must be zero or more, not {steps!r}")
        planned = as_rows(Recording(np.full((steps, len(self.sensors)), np.nan), inputs), self._layout)
        now, estimates = self._now, []
        for row in planned[:, self._layout.input_columns]:
            now, estimate = self._advance(now, np.full(len(self._rows), np.nan), self._noise, row, dt)
            estimates.append(estimate)
        return estimates

    def train(self, recording: Recording, *, batches: int, length: int, rng: np.random.Generator) -> None:
        """Step through `batches` stretches of `length` rows, each from a random row and the first state.

        The state is reset at the end too, ready for a new sequence.
        """
        layout = self._layout
        rows = as_rows(recording, layout)
        if batches < 0 or not 1 <= length <= len(rows):
            raise DataError(f"cannot draw {batches} batches of length {length} from {len(rows)} rows")
        for start in rng.integers(len(rows) - length + 1, size=batches):
            self.reset_state()
            for row in rows[start : start + length]:
                parts = row[layout.sensor_columns], row[layout.input_columns], row[layout.observation_columns]
                self.step(*parts, dt=0 if row[0] == 0 else None, variance=row[layout.variance_columns])
        self.reset_state()

    def reset_state(self, mean: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Begin a new sequence with the same weights. What is None or NaN is as in the initialisation."""
        state, p1, shown = self._first.state.copy(), self._first.covariance.copy(), self._shown
        given = as_vector(mean, self.n_states, "mean")
        state[shown] = np.where(np.isfinite(given), given, state[shown])
        shape = (self.n_states, self.n_states)
        if covariance is not None and np.shape(covariance) != shape:
            raise DataError(f"covariance must have shape {shape}, not {np.shape(covariance)}")
        flat = None if covariance is None else np.ravel(covariance)
        block = as_vector(flat, self.n_states**2, "covariance").reshape(shape)
        known = np.outer(np.isfinite(given), np.isfinite(given)) & np.isfinite(block)
        p1[shown, shown] = np.where(known, block, p1[shown, shown])
        if not np.allclose(p1, p1.T) or np.linalg.eigvalsh(p1)[0] < -1e-9 * np.abs(p1).max():
            raise DataError(f"covariance must be symmetric and positive semi-definite, not {block.tolist()}")
        self._now = replace(self._now, belief=recursion.restart(self._now.belief, state, p1))

    def forget(self) -> None:
        """Return to the initialisation."""
        self._now = Progress(self._first, np.zeros(self.n_inputs))

    def checkpoint(self) -> Progress:
        """A mark to which `rollback` can return any number of times."""
        return self._now

    def rollback(self, mark: Progress) -> None:
        """Undo every step since `mark`."""
        self._now = mark

    def copy(self) -> "PaperFilter":
        """An independent filter in the same state."""
        return copy.copy(self)

    def prepare(self) -> None:
        """Algorithm 1 has no compiled code to load."""

    def tune_in_background(self, executor: Executor | None) -> None:
        """Algorithm 1 does not tune itself, so it never uses `executor`."""

    @property
    def health(self) -> Health:
        """Counters for diagnostics. `max_centres` is 0 where there is no cap."""
        now = self._now
        centres = len(now.belief.centres)
        return Health(now.steps, centres, self.settings.max_centres, now.consistency, failures=now.failures)

    def save(self, path: archive.FilePath) -> None:
        """Write the whole filter atomically, so that `load` continues exactly."""
        now = self._now
        header = {
            "algorithm": "paper",
            "layout": {k: v for k, v in vars(self._layout).items() if k in SAVED_LAYOUT},
            "settings": dataclasses.asdict(self.settings),
            "learning": bool(self.learning),
            "steps": now.steps,
            "failures": now.failures,
            "consistency": now.consistency,
        }
        archive.write_model(path, header, {"inputs": now.inputs, **vars(now.belief)})

    @classmethod
    def load(cls, path: archive.FilePath) -> "PaperFilter":
        """Read what `save` wrote, or raise a ModelFileError."""
        header, arrays = archive.read_model(path)
        with archive.reading(path):
            if header["algorithm"] != "paper":
                raise ModelFileError(f"{path} holds the {header['algorithm']} algorithm, not Algorithm 1")
            return cls._from_saved(header, arrays)

    @classmethod
    def _from_saved(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "PaperFilter":
        """Rebuild the filter from the contents of a model file."""
        loaded = cls(settings=from_mapping(PaperSettings, header["settings"]), **header["layout"])
        size, centres = len(loaded._first.state), len(arrays["centres"])
        shapes = {name: part.shape for name, part in vars(loaded._first).items()} | {
            "centres": (centres, size + loaded.n_inputs),
            "coefficients": (centres, size),
            "cross": (size, size, min(arrays["cross"].shape[2], centres)),
            "inputs": (loaded.n_inputs,),
        }
        for name, shape in shapes.items():
            if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
                raise DataError(f"its array {name} is not {shape} finite numbers")
        parts = {name: arrays[name].astype(float) for name in shapes}
        inputs = parts.pop("inputs")
        counters = int(header["steps"]), int(header["failures"]), float(header["consistency"])
        loaded._now = Progress(Posterior(**parts), inputs, *counters)
        loaded.learning = bool(header["learning"])
        return loaded

    @np.errstate(all="ignore")
    def _advance(
        self, now: Progress, values: Floats, noise: Floats, inputs: ArrayLike | None, dt: float | None
    ) -> tuple[Progress, Estimate]:
        if dt is not None and not dt >= 0:
            raise DataError(f"dt must be zero or more, not {dt!r}")
        commanded = as_vector(inputs, self.n_inputs, "inputs")
        held = np.where(np.isfinite(commanded), commanded, now.inputs)
        seen = np.isfinite(values)
        try:
            prior = belief = self._predict(now.belief, held, dt)
            if seen.any():
                belief = recursion.update(prior, self._rows[seen], values[seen], noise[seen], self.settings)
            failed = not belief.is_finite()
        except np.linalg.LinAlgError:
            failed = True
        if failed:
            prior = belief = recursion.restart(now.belief, self._first.state, self._first.covariance)
            seen[:] = False

        spread = np.sqrt(prior.covariance.diagonal()[self._rows] + noise)
        innovation = np.where(seen, (values - prior.state[self._rows]) / spread, np.nan)
        consistency, status = now.consistency, Status.PREDICTING_ONLY
        if seen.any():
            squares = np.minimum(innovation[seen] ** 2, HUGE)
            consistency += (float(squares.mean()) - consistency) / CONSISTENCY_MEMORY
            status = Status.WARMING_UP if len(belief.centres) < WARM_UP_CENTRES else Status.TRACKING
        shown = self._shown
        estimate = Estimate(
            belief.state[shown].copy(),
            belief.covariance[shown, shown].copy(),
            prior.state[shown].copy(),
            status,
            innovation[: len(self.sensors)],
        )
        return Progress(belief, held, now.steps + 1, now.failures + failed, consistency), estimate

    def _predict(self, belief: Posterior, inputs: Floats, dt: float | None) -> Posterior:
        if dt == 0:
            return belief if self.learning else recursion.restart(belief, belief.state, belief.covariance)
        predict = recursion.predict_jointly if self.learning else recursion.predict_state
        return predict(belief, inputs, self.settings)
