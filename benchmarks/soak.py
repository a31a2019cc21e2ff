"""A very long run of the stream and the default filter, with the faults of the field mixed in."""

import argparse
import math
import random
import resource
import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fbf_ros.stream.config import Config
from fbf_ros.stream.pipeline import Pipeline
from fbf_ros.stream.publishing.outputs import Output

from .soak_robot import CONFIG, LASTING, NOISE_STD, SPORADIC, TINY_NOISE_STD, FaultyRobot

# Every fault comes this many times, and the episodes are as long as that allows.
ROUNDS = 5
SHORTEST_EPISODE = 300
MEMORY_TOLERANCE = 1.05
_TICK_EVERY, _CHECK_EVERY = 5, 100  # periods; episodes are whole numbers of both
_ROUNDING = 1e-9


@dataclass
class Endured:
    """What a run showed. `violations` counts outputs by the promise that they broke."""

    outputs: int = 0
    falls: int = 0  # of the output stamp
    steps: int = 0
    violations: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    failed_updates: int = 0
    tunings: int = 0
    final_error: float = math.nan  # RMSE of the swing after all faults, over its sensor's noise
    peak_megabytes: list[float] = field(default_factory=list)  # after each episode

    def take(self, outputs: list[Output], clock_jumps: int, diagnostics: dict[str, str]) -> None:
        """Check a batch of outputs, the first of which was the last of the batch before.

        The stamp may fall once for each time so far that the robot's clock has jumped back.
        """
        self.outputs += len(outputs) - bool(self.outputs)
        self.violations.update(violations(outputs, max(clock_jumps - self.falls, 0)))
        self.falls += _falls(outputs)
        self.steps, self.failed_updates = int(diagnostics["steps"]), int(diagnostics["failed updates"])
        self.tunings = int(diagnostics["tunings"])

    @property
    def memory_growth(self) -> float:
        """Peak memory at the end over that after the first fifth of the run."""
        return self.peak_megabytes[-1] / self.peak_megabytes[len(self.peak_megabytes) // 5]

    @property
    def passed(self) -> bool:
        is_sound = not +self.violations and not self.failed_updates
        return is_sound and self.final_error < 1 and self.memory_growth <= MEMORY_TOLERANCE


def _falls(outputs: list[Output]) -> int:
    return int((np.diff([output.stamp for output in outputs]) <= 0).sum())


def violations(outputs: list[Output], jumps_allowed: int) -> Counter[str]:
    """Count the outputs that are not finite, whose covariance is not one, or whose stamp does not rise."""
    estimates = [output.estimate for output in outputs]
    covariances = np.array([estimate.covariance for estimate in estimates])
    vectors = [v for e in estimates for v in (e.mean, e.prior, e.rate, e.rate_std) if v is not None]
    is_finite = np.isfinite(covariances).all(axis=(1, 2))
    scales = np.sqrt(np.abs(np.einsum("nii->ni", covariances[is_finite])) + np.finfo(float).tiny)
    correlations = covariances[is_finite] / scales[:, :, None] / scales[:, None, :]
    asymmetry = np.abs(correlations - correlations.transpose(0, 2, 1)).max(axis=(1, 2))
    return Counter(
        {
            "not finite": int((~is_finite).sum() + (~np.isfinite(vectors).all(axis=1)).sum()),
            "covariance not symmetric": int((asymmetry > _ROUNDING).sum()),
            "covariance not positive": int((np.linalg.eigvalsh(correlations)[:, 0] < -_ROUNDING).sum()),
            "stamp does not rise": max(_falls(outputs) - jumps_allowed, 0),
        }
    )


def schedule(steps: int, seed: int) -> list[tuple[str, float, int]]:
    """(fault, noise, periods) of each episode. One tenth of the run has very small noise throughout."""
    faults = [*SPORADIC, *LASTING]
    rounds = max(min(ROUNDS, steps // (len(faults) * SHORTEST_EPISODE)), 1)
    order = [f for lap in range(rounds) for f in random.Random(seed + lap).sample(faults, len(faults))]
    periods = max(math.ceil(steps / len(order) / _CHECK_EVERY) * _CHECK_EVERY, SHORTEST_EPISODE)
    noises = [TINY_NOISE_STD if 0.5 <= i / len(order) < 0.6 else NOISE_STD for i in range(len(order))]
    episodes = [(fault, noise, periods) for fault, noise in zip(order, noises, strict=True)]
    return [*episodes, ("none", NOISE_STD, periods)]


def soak(steps: int, seed: int = 0, config: Config = CONFIG) -> Endured:
    robot, pipeline, findings = FaultyRobot(seed), Pipeline(config), Endured()
    outputs: list[Output] = []
    for fault, robot.noise_std, periods in schedule(steps, seed):
        answered, errors = findings.outputs, []
        for count, arrivals in enumerate(robot.episode(fault, periods)):
            for arrival in arrivals:
                outputs += pipeline.push(*arrival)
            if count % _TICK_EVERY == 0:
                outputs += pipeline.tick(robot.now)
            if fault == "none" and count >= periods - SHORTEST_EPISODE:
                errors.append(outputs[-1].estimate.mean[0] - robot.swing)
            if count % _CHECK_EVERY == _CHECK_EVERY - 1:
                findings.take(outputs, robot.clock_jumps, pipeline.diagnostics(robot.now)[0].values)
                outputs = outputs[-1:]
        findings.violations["unanswered"] += max(round(0.95 * periods) - (findings.outputs - answered), 0)
        findings.peak_megabytes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        broken = sum(findings.violations.values()) + findings.failed_updates
        print(
            f"{findings.steps:>11,} steps  {fault:20} noise {robot.noise_std:<6g} "
            f"{findings.tunings:4} tunings  {findings.peak_megabytes[-1]:.1f} MB  {broken} violations",
            flush=True,
        )
    findings.final_error = float(np.sqrt(np.mean(np.square(errors)))) / NOISE_STD
    findings.faults = robot.faults
    return findings


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench soak", description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    began = time.perf_counter()
    findings = soak(arguments.steps, arguments.seed)
    peaks = findings.peak_megabytes
    print(f"{findings.steps:,} steps and {findings.tunings} tunings in {time.perf_counter() - began:.0f} s")
    print("faults:", ", ".join(f"{name} {count}" for name, count in sorted(findings.faults.items())))
    for name, count in (*findings.violations.items(), ("failed updates", findings.failed_updates)):
        print(f"{name:28}{count}")
    print(f"{'final RMSE over the noise':28}{findings.final_error:.2f}")
    print(f"{'peak memory':28}{peaks[len(peaks) // 5]:.1f} MB after a fifth, {peaks[-1]:.1f} MB at the end")
    print("passed" if findings.passed else "FAILED")
    return 0 if findings.passed else 1
