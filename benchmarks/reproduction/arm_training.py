"""Why Algorithm 1 follows the arm's random walk badly: the same filter, taught in several ways.

`./run bench paper --arm-training` prints the table, and docs/algorithm-1.md explains it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.paper import recursion
from fbf_ros.systems.arm import WALK_STD

from ..markdown import table
from . import arm_experiment, ours, parameter_search
from .experiment import TrialData

RUNS = 30
STEPS = arm_experiment.BATCHES * arm_experiment.BATCH_LENGTH
RIDGE = 0.01
SHARED_VARIANCE = 0.012  # in standard units; the EKF's best of 0.003, 0.012, 0.04 and 0.119 on seeds 0 to 29
# Tuned on seeds 0 to 3 for one pass over the last STEPS rows, with the tip's role as a choice.
FOR_ONE_PASS: parameter_search.Parameters = {
    "state_kernel": 0.0408,
    "input_kernel": 0.0456,
    "state_variance": 0.00307,
    "weight_variance": 0.0728,
    "weight_drift": 0.293,
    "tip_is": "input",
}


def one_pass(learner: arm_experiment.Algorithm1) -> None:
    """Learn from the last STEPS rows of the teach-in, in order."""
    learner.learn(learner.last_taught - STEPS, STEPS)


def least_squares(learner: arm_experiment.Algorithm1) -> None:
    """Fit the weights to the rows of `one_pass` by kernel ridge regression, in place of Algorithm 1."""
    rows = np.arange(learner.last_taught - STEPS, learner.last_taught)
    states, inputs, settings = learner.values[rows], learner.inputs[rows + 1], learner.filter.settings
    scaled = np.c_[np.sqrt(settings.state_kernel) * states, np.sqrt(settings.input_kernel) * inputs]
    gram = np.exp(-cdist(scaled, scaled, "sqeuclidean")) + RIDGE * np.eye(STEPS)
    weights = linalg.cho_solve(linalg.cho_factor(gram), learner.values[rows + 1])
    mark = learner.filter.checkpoint()
    belief = replace(mark.belief, centres=np.c_[states, inputs], coefficients=weights)
    learner.filter.rollback(replace(mark, belief=belief))


def map_figures(learner: arm_experiment.Algorithm1) -> Floats:
    """The learned map's mean ∂α2'/∂α2 and RMS step in α1, in radians. For a random walk they are 1 and 0.

    Both are taken at every 25th row of the teach-in.
    """
    belief, settings = learner.filter.checkpoint().belief, learner.filter.settings
    slopes, steps = [], []
    for row in range(0, learner.last_taught, 25):
        state = learner.values[row]
        after, jacobian = recursion.transition(
            replace(belief, state=state), learner.inputs[row + 1], settings
        )
        slopes.append(jacobian[1, 1])
        steps.append(after[0] - state[0])
    return np.array([np.mean(slopes), learner.scale[0] * arm_experiment.rms(np.array(steps), 0)])


def variants(trial: TrialData) -> Iterator[tuple[str, Floats, Floats]]:
    """For each row of the table: its name, the estimated angles, and `map_figures` or NaN."""
    methods = {method.name: method for method in arm_experiment.METHODS}
    no_map = np.full(2, np.nan)
    yield (
        arm_experiment.REFERENCE,
        methods[arm_experiment.REFERENCE].rows(trial, {})[arm_experiment.REFERENCE].mean,
        no_map,
    )
    yield "Last encoder reading, held", np.tile(trial.training[-1], (arm_experiment.TEST, 1)), no_map

    def taught(
        name: str,
        teach: Callable[[arm_experiment.Algorithm1], None],
        parameters: parameter_search.Parameters,
        data: TrialData = trial,
    ) -> tuple[str, Floats, Floats]:
        learner = arm_experiment.Algorithm1(data, **parameters)
        teach(learner)
        return name, learner.track().mean, map_figures(learner)

    tuned = parameter_search.tuned_parameters(arm_experiment.EXPERIMENT, trial.case, methods[ours.TUNED])
    tip_in_s = FOR_ONE_PASS | {"tip_is": "observation"}
    yield taught("One pass", one_pass, FOR_ONE_PASS)
    yield taught("One pass, all rows", lambda learner: learner.learn(0, learner.last_taught), FOR_ONE_PASS)
    yield taught("One pass, tip in s", one_pass, tip_in_s)
    yield taught("Least squares, tip in s", least_squares, tip_in_s)
    yield taught("Random batches", lambda learner: learner.learn_in_batches(trial.rng()), tuned)
    yield taught("One pass, the batches' settings", one_pass, tuned)
    encoders = trial.truth + trial.noise_std * trial.rng().normal(size=trial.truth.shape)
    yield taught("The same, encoders left on", one_pass, tuned, replace(trial, test=encoders))

    ekf = methods["EKF, tuned"]
    shoulder, elbow = np.sqrt(SHARED_VARIANCE) * trial.training.std(0) / WALK_STD
    for name, factors in {
        "True model, one process noise": {"shoulder_factor": shoulder, "elbow_factor": elbow},
        "True model, one for each joint": parameter_search.tuned_parameters(
            arm_experiment.EXPERIMENT, trial.case, ekf
        ),
    }.items():
        yield name, ekf.rows(trial, factors)[ekf.name].mean, no_map


def measure(seed: int) -> dict[str, Floats]:
    """By row: both RMSEs, the RMS distance of α2 from its last reading, and `map_figures`."""
    trial = arm_experiment.simulate(arm_experiment.CASE, seed)
    return {
        name: np.r_[
            arm_experiment.rms(angles - trial.truth),
            arm_experiment.rms(angles - trial.training[-1])[1],
            learned,
        ]
        for name, angles, learned in variants(trial)
    }


def report(runs: Sequence[dict[str, Floats]]) -> str:
    """The table of means over the runs, with each RMSE over the CKF's."""
    means = {name: np.mean([run[name] for run in runs], 0) for name in runs[0]}
    divisors = np.r_[means[arm_experiment.REFERENCE][:2], 1, 1, 1]
    rows = [
        [name, *("-" if np.isnan(value) else f"{value:.2f}" for value in values / divisors)]
        for name, values in means.items()
    ]
    return table(["Filter", "α1 over CKF", "α2 over CKF", "α2 moves", "Slope", "α1 step"], rows)
