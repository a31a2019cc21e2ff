"""Time and memory, each as a ratio to something measured in the same run.

Steps go through the public `step`, with default settings, after self-tuning has ended. Contenders take
turns in short batches and the median batch counts, so that other load on the computer hits all alike.
The race against FilterPy is run five times, each in a new process, and the median run counts.
"""

import argparse
import itertools
import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.errors import FbfError
from fbf_ros.fbf.learning.history import CAPACITY
from fbf_ros.systems import ikeda, noise

from . import speed_command
from .coupled_arm import ENCODER_NOISE, accelerations, driven_arm
from .following import frozen
from .markdown import table

BATCH, BATCHES, RUNS = 50, 40, 5
TUNED = CAPACITY + 100  # rows after which the scheduled tunings are over
ARM_RATE = 1000.0

Row = list[str]


def race(steps: Sequence[Callable[..., object]], *columns: Floats) -> list[float]:
    """Microseconds per call of each of `steps`, which all get the same rows of `columns`."""
    rows = list(zip(*columns, strict=True))
    size = min(BATCH, len(rows))
    seconds = np.empty((len(rows) // size, len(steps)))
    for batch, (place, step) in itertools.product(range(len(seconds)), enumerate(steps)):
        began = time.perf_counter()
        for row in rows[batch * size : (batch + 1) * size]:
            step(*row)
        seconds[batch, place] = time.perf_counter() - began
    return (1e6 / size * np.median(seconds, 0)).tolist()


def unscented(
    size: int, advance: Callable[..., Floats], process: Floats, sensor: Floats
) -> Callable[..., None]:
    """FilterPy's predict and update, for a sensor that sees the first states."""
    points = MerweScaledSigmaPoints(size, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(size, len(sensor), 1.0, lambda state: state[: len(sensor)], advance, points)
    ukf.Q, ukf.R = np.diag(process**2), np.diag(sensor**2)

    def step(measurement: Floats, *inputs: Floats) -> None:
        ukf.predict(inputs=inputs)
        ukf.update(measurement)

    return step


def _ikeda_map(point: Floats, _dt: float, inputs: object) -> Floats:
    """In scalars, which is the rival's quickest way."""
    x, y = point.tolist()
    turn = 0.4 - 6 / (1 + x * x + y * y)
    cos, sin = ikeda.GAIN * math.cos(turn), ikeda.GAIN * math.sin(turn)
    return np.array([1 + x * cos - y * sin, x * sin + y * cos])


def _ikeda_rows(count: int) -> tuple[Floats, Floats]:
    truth = np.array(list(itertools.islice(ikeda.orbit(), count)))
    level = noise.noise_std(truth, 3)
    return truth + level * np.random.default_rng(0).normal(size=truth.shape), level


def _trained(fbf: FunctionalBayesianFilter, *columns: Floats) -> FunctionalBayesianFilter:
    for row in zip(*columns, strict=True):
        fbf.step(*row)
    return fbf


def _against(case: str, fbf: FunctionalBayesianFilter, ours: Floats, rival: Floats) -> Row:
    """From each run's microseconds."""
    chosen, health, ratios = fbf.tuned_settings, fbf.health, rival / ours
    model = (
        f"{chosen.form} {chosen.order}, {chosen.propagation}, {health.centres}/{health.max_centres} centres"
    )
    medians = f"{np.median(ours):.1f}", f"{np.median(rival):.0f}", f"{np.median(ratios):.2f}"
    return [case, model, *medians, f"{ratios.min():.2f} to {ratios.max():.2f}"]


def race_on_ikeda(fbf: FunctionalBayesianFilter, measured: Floats, level: Floats) -> list[float]:
    """Learning, frozen, and the UKF."""
    ukf = unscented(2, _ikeda_map, np.full(2, 0.15), level)
    return race([fbf.copy().step, frozen(fbf).step, ukf], measured)


def _arm(state: Floats, _dt: float, inputs: tuple[Floats]) -> Floats:
    rates = state[7:] + accelerations(state[:7], state[7:], inputs[0]) / ARM_RATE
    return np.concatenate([state[:7] + rates / ARM_RATE, rates])


def race_on_arm(fbf: FunctionalBayesianFilter, angles: Floats, torques: Floats) -> list[float]:
    """Learning, and the UKF."""
    ukf = unscented(14, _arm, np.full(14, 1e-5), np.full(7, ENCODER_NOISE))
    return race([fbf.copy().step, ukf], angles, torques)


def against_filterpy(tuned: int = TUNED, raced: int = BATCH * BATCHES, runs: int = RUNS) -> Iterator[Row]:
    """Each filter learns from `tuned` rows, and is timed on the next `raced`, in `runs` processes."""
    measured, level = _ikeda_rows(tuned + raced)
    small = _trained(FunctionalBayesianFilter(2), measured[:tuned])
    angles, torques = driven_arm(7, ARM_RATE, tuned + raced)
    # Kernels are asked for, since the tuner might find that this arm needs none.
    arm = FunctionalBayesianFilter(7, 7, settings=Settings(terms="kernel"))
    _trained(arm, angles[:tuned], torques[:tuned])
    cases = (small, measured[tuned:], level), (arm, angles[tuned:], torques[tuned:])
    for ending, twins in (("", "0"), (", on the NumPy twins", "1")):
        learning, fixed, rival, *on_arm = np.transpose([_in_a_new_process(cases, twins) for _ in range(runs)])
        yield _against(f"Ikeda, learning{ending}", small, learning, rival)
        yield _against(f"Ikeda, frozen{ending}", small, fixed, rival)
        yield _against(f"7 joints, 7 torques, learning{ending}", arm, *on_arm)


def _in_a_new_process(cases: tuple, twins: str) -> list[float]:
    child = subprocess.run(
        [sys.executable, "-m", __name__], input=pickle.dumps(cases), stdout=subprocess.PIPE, check=True,
        env={**os.environ, "FBF_NO_NUMBA": twins},
    )  # fmt: skip
    return pickle.loads(child.stdout)


def long_run() -> str:
    measured = _ikeda_rows(1_000_000)[0]
    fbf = _trained(FunctionalBayesianFilter(2), measured[:10_000])
    young, tunings = fbf.copy(), fbf.health.tunings
    _trained(fbf, measured[10_000:])
    sizes = [len(pickle.dumps(each)) for each in (young, fbf)]
    early, late = race([young.step, fbf.step], measured[: BATCH * BATCHES])
    return (
        f"Step 1,000,000 over step 10,000: {late / early:.2f} in time (target 1.1), and "
        f"{sizes[1] / sizes[0]:.3f} in the size of all that the filter holds. "
        f"New tunings between them: {fbf.health.tunings - tunings}."
    )


def growth(channels: int, centres: int, structure: str) -> Row:
    """A step with kernels on two integrators, beside one pass over its covariance."""
    angles, torques = driven_arm(channels, 10.0, 1000)
    told = Settings(self_tuning=False, max_centres=centres, kernel_width=0.5, weight_covariance=structure)
    fbf = _trained(FunctionalBayesianFilter(channels, channels, settings=told), angles[:500], torques[:500])
    covariance = np.ones(fbf._supervisor.model.belief.covariance.size)
    ours, floor = race(
        [fbf.step, lambda *_: np.negative(covariance, out=covariance)], angles[500:], torques[500:]
    )
    cells = channels, centres, structure, f"{covariance.nbytes / 1024:.0f}", f"{ours:.1f}", f"{floor:.1f}"
    return list(map(str, cells))


def main(argv: list[str]) -> int:
    parts = ("filterpy", "channels", "growth", "long", "command", "live")
    parser = argparse.ArgumentParser(prog="./run bench speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args(argv).only
    if routines_in_use() != "native":
        raise FbfError("this benchmark needs the native routines, and turns them off itself where it should")
    if "filterpy" in chosen:
        header = ["Case", "Model", "fbf (µs)", "FilterPy's UKF (µs)", "Times as fast", "Over the runs"]
        print(table(header, against_filterpy()), end="\n\n", flush=True)
    if "channels" in chosen:
        print(speed_command.many_channels(), end="\n\n", flush=True)
    if "growth" in chosen:
        sizes = [(n, 32, "exact") for n in (1, 2, 4, 8)] + [(n, 32, "blocks") for n in (2, 4, 8, 16, 32)]
        sizes += [(2, centres, "exact") for centres in (16, 64, 128, 256)]
        header = ["Channels and inputs", "Centres", "Covariance", "KiB", "Step (µs)", "One pass (µs)"]
        print(table(header, itertools.starmap(growth, sizes)), end="\n\n", flush=True)
    if "long" in chosen:
        print(long_run(), end="\n\n", flush=True)
    if "command" in chosen:
        print(speed_command.report(), end="\n\n", flush=True)
    if "live" in chosen:
        from . import live  # it imports rclpy

        return live.main([])
    return 0


if __name__ == "__main__":  # the child process that makes one run
    on_ikeda, on_arm = pickle.loads(sys.stdin.buffer.read())
    sys.stdout.buffer.write(pickle.dumps(race_on_ikeda(*on_ikeda) + race_on_arm(*on_arm)))
