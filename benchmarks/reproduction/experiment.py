"""What the three experiments have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats

from ..rivals.contract import Trajectory

FIRST_REPORTED_SEED = 1000  # tuning and development use the seeds below it


class Span(NamedTuple):
    """The range of a positive parameter that is tuned."""

    low: float
    high: float


Search = Mapping[str, Span | tuple[Any, ...]]


@dataclass(frozen=True)
class TrialData:
    """The data of one run. Each array has one row per step.

    Attributes:
        case: Which variant of the experiment this is.
        seed: The seed of the data.
        training: Noisy measurements of the state, to learn from.
        test: Those that are filtered for the score; NaN where there is none.
        truth: The true state during the test.
        noise_std: The measurements' noise level, shape (n,).
        training_truth: The true state during training, for the rivals that the paper allows it.
        observations: A second sensor through training and test, if there is one.
    """

    case: str
    seed: int
    training: Floats
    test: Floats
    truth: Floats
    noise_std: Floats
    training_truth: Floats
    observations: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def rng(self) -> np.random.Generator:
        """A fresh generator for a filter's own draws, independent of the data."""
        return np.random.default_rng([self.seed, 1])


@dataclass(frozen=True)
class Method:
    """A filter as it enters one experiment.

    Attributes:
        name: Its row in the table.
        run: `run(trial, **parameters)` gives the estimates of the test. It may give several tracks by
            the ending of their row's name, so that rows share one training.
        search: The span or the choices of each parameter that is tuned.
        tuning_runs: How many runs, on seeds from 0, score each candidate.
    """

    name: str
    run: Callable[..., Trajectory | dict[str, Trajectory]]
    search: Search = field(default_factory=dict)
    tuning_runs: int = 8

    def rows(self, trial: TrialData, parameters: Mapping[str, Any]) -> dict[str, Trajectory]:
        """Run once, and name each track."""
        result = self.run(trial, **parameters)
        tracks = result if isinstance(result, dict) else {"": result}
        return {self.name + ending: track for ending, track in tracks.items()}


@dataclass(frozen=True)
class Results:
    """All runs of one case. Each row's track has the runs along its first axis."""

    trials: Sequence[TrialData]
    rows: Mapping[str, Trajectory]

    @property
    def truth(self) -> Floats:
        """Shape (runs, steps, n)."""
        return np.array([trial.truth for trial in self.trials])


@dataclass(frozen=True)
class Experiment:
    """One experiment of the paper.

    Attributes:
        runs: How many the paper made.
        simulate: Makes the trial for a case and a seed.
        methods: The filters. The first is the reference, which always runs.
        loss: What tuning minimises, for one run.
        report: Gives the Markdown for the results of each case.
        draw: Saves the plots in a folder.
    """

    name: str
    cases: tuple[str, ...]
    runs: int
    simulate: Callable[[str, int], TrialData]
    methods: tuple[Method, ...]
    loss: Callable[[TrialData, Trajectory], float]
    report: Callable[[Mapping[str, Results]], str]
    draw: Callable[[Mapping[str, Results], Path], None]
