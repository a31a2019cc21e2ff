"""From taught rows to a lesson: fit the parts, rehearse them, keep the best, calibrate on their errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..estimate import Z_95
from ..layout import Layout
from .examples import Examples, examples_of, usual_step
from .grid import Grid
from .lesson import Lesson
from .mixing import mix
from .movements import MOVEMENTS, Movement
from .readout import PROBED_ROWS, fit_readouts
from .regression import FOLDS
from .rehearsal import Rehearsal, picked
from .senses import rows_of
from .sight import Sight, fit_sight
from .tendencies import is_rough
from .tracker import UNKNOWN, Tracker

SLACKS, FIRST_SLACK = (1.0, 4.0, 16.0, 64.0, 256.0, 1024.0), 16.0  # see `Tracker.slack`
WORTHWHILE = 0.9  # of the readout's squared error, that a driven tracker must stay below in some coordinate
FREE = 0.1  # the same for a coordinate that runs on from the reference, if it is to count as free ...
POORLY_READ = 0.03  # ... which is tried if it drifted, or if the readout misses this share of its variance
# A grid is the exact filter of a rough motion. Luck with the branches lets a tracker of that motion have a
# squared error that is smaller by up to this factor.
LUCK = 3.0
AGITATIONS = (0.0, 0.1, 0.3, 1.0, 3.0)  # the share by which the usual activity may raise the variance
LEAST_NOVELTY, NOVEL_ROWS = 9.0, 0.01  # outside means thrice the usual deviation, and rare in the rehearsals


class Contender(NamedTuple):
    """A rehearsed tracker: its squared errors (n,), and its reported means and variances."""

    tracker: Any
    errors: Floats
    report: tuple[Floats, Floats]


def study(rows: Floats, layout: Layout, least_noise_std: tuple[float, ...] | None = None) -> Lesson | None:
    """None if the rows teach nothing: too few have a reference beside the senses.

    `least_noise_std` is what the user has said of each observation's noise.
    """
    with np.errstate(all="ignore"):
        examples = examples_of(rows, layout)
        if examples is None or len(np.unique(examples.folds[examples.ticks & examples.known])) < FOLDS:
            return None
        lessons = _readouts_alone(examples, usual_step(rows))
        families = [motions for kind in MOVEMENTS for motions in kind.candidates(examples)]
        driven = [motions[0] for motions in families if not motions[0].is_observed]
        rehearsal = Rehearsal(examples, lessons)
        to_beat = rehearsal.squared_errors(rehearsal.seen.mean, is_tracked=False)
        if driven and (free := np.maximum(1.0 - examples.space.bounded, to_beat > POORLY_READ)).any():
            trial = Rehearsal(examples, [replace(lesson, free=free) for lesson in lessons])
            free = free * (_best(_with_slacks(driven[0], None, trial), trial).errors < FREE * to_beat)
            lessons = [replace(lesson, free=free) for lesson in lessons]
            rehearsal = Rehearsal(examples, lessons)
        sight = fit_sight(examples, np.where(rehearsal.free, 0.0, 1.0), least_noise_std)

        # The observed one always stays, since it alone goes on rightly when one sensor of several is lost.
        kept = [_best_observed([motions for motions in families if motions[0].is_observed], sight, rehearsal)]
        if driven:
            entrant = min(
                (_best(_with_slacks(motion, None, rehearsal), rehearsal) for motion in driven), key=_merit
            )
            kept += [entrant] * bool((entrant.errors < WORTHWHILE * to_beat).any())
        lesson = replace(lessons[FOLDS], trackers=tuple(picked(entrant.tracker, [FOLDS]) for entrant in kept))
        if sight is not None:
            lesson.usual_noise[: examples.senses.n_observations] = sight.noise[FOLDS].diagonal()
        return _calibrated(lesson, rehearsal, [entrant.report for entrant in kept])


def _readouts_alone(examples: Examples, step: float) -> list[Lesson]:
    """Lessons without trackers, which leave out each fold and then none."""
    readouts, n = fit_readouts(examples), len(examples.space.kind)
    usual = np.median(readouts[FOLDS](rows_of(examples.memory, examples.sample(PROBED_ROWS)))[2], 0)
    whole = Lesson(
        examples.period,
        step,
        examples.space,
        examples.senses,
        readouts[FOLDS],
        trackers=(),
        free=np.zeros(n),
        usual_variance=usual,
        usual_noise=np.zeros(len(examples.senses.gain)),
        calibration=np.ones((1, 2 * n)),
        inflation=np.ones(2 * n),
        agitation=np.zeros(2 * n),
        correlation=np.eye(n),
        rehearsed=1.0,
        most_novelty=LEAST_NOVELTY,
    )
    return [replace(whole, readout=readout) for readout in readouts]


def _best_observed(families: list[list[Movement]], sight: Sight | None, rehearsal: Rehearsal) -> Contender:
    """First the motion, then its slack. With nothing to see, it has only the readout to go by."""
    first = (FIRST_SLACK if sight else SLACKS[1],)
    races = [
        [t for motion in motions for t in _with_slacks(motion, sight, rehearsal, first)]
        for motions in families
    ]
    best = min((_best(trackers, rehearsal) for trackers in races), key=_merit)
    if sight is None:
        return best
    best = _best(_with_slacks(best.tracker.motion, sight, rehearsal), rehearsal)
    grids = [] if rehearsal.free.any() else Grid.candidates(rehearsal.examples, sight, best.errors**0.5)
    if not grids:
        return best
    exact = _best(grids, rehearsal)
    examples = rehearsal.examples
    luck = np.where(
        list(map(is_rough, examples.targets[examples.known & examples.ticks].T, examples.space.pace)),
        LUCK,
        1.0,
    )
    return exact if (exact.errors / luck / best.errors).prod() < 1 else best


def _with_slacks(
    motion: Movement, sight: Sight | None, rehearsal: Rehearsal, slacks: tuple[float, ...] = SLACKS
) -> list[Tracker]:
    free = np.tile(rehearsal.is_unread, (FOLDS + 1, 1))
    return [Tracker(motion, sight, np.where(free, UNKNOWN, slack)) for slack in slacks]


def _best(trackers: Sequence[Any], rehearsal: Rehearsal) -> Contender:
    means, variances = rehearsal.run(trackers)
    reports = zip(means, variances, strict=True)
    return min(map(Contender, trackers, rehearsal.squared_errors(means), reports), key=_merit)


def _merit(entrant: Contender) -> float:
    return float(np.log(entrant.errors).sum())


def _calibrated(lesson: Lesson, rehearsal: Rehearsal, reports: list[tuple[Floats, Floats]]) -> Lesson:
    """First each part's variance, by which they are mixed; then the mixture's, so that its interval holds."""
    n, seen, scored = len(lesson.free), rehearsal.seen, rehearsal.scored
    targets, folds = rehearsal.targets[scored], rehearsal.examples.folds[rehearsal.rows[scored]]

    def opinions(calibration: Floats) -> tuple[Floats, Floats]:
        means, variances = replace(lesson, calibration=calibration).opinions(seen, reports, rehearsal.waited)
        return means[:, scored], variances[:, scored]

    calibration = np.ones((1 + len(reports), 2 * n))
    calibration[0] = UNKNOWN  # for now, so that no tracker's dissent counts
    means, variances = opinions(calibration)
    calibration *= _finite(((means - targets) ** 2 / variances).mean(1))
    calibration[0, :n][lesson.is_unread] = 1.0
    # A free coordinate was rehearsed from the reference. From a cold start its variance must not shrink.
    calibration[1:, :n] = np.maximum(calibration[1:, :n], lesson.free)
    mean, variance, _ = mix(*opinions(calibration))
    squares, activity = (mean - targets) ** 2 / variance, seen.activity[scored]
    agitation = _agitation(squares, activity)
    squares /= 1 + agitation * activity
    needed = (
        np.array([np.quantile(squares[folds == fold], 0.95, axis=0) for fold in np.unique(folds)]) / Z_95**2
    )
    # The field is one more fold, and the choices made here have flattered the others. So err by their spread.
    inflation = _finite(needed.mean(0) + needed.std(0))
    errors = np.nan_to_num((means[0] - targets)[:, :n] / np.sqrt(variances[0, :, :n]))
    return replace(
        lesson,
        calibration=calibration,
        # The error of a cosine and a sine lies all along their circle, so the angle has the variance of both.
        inflation=np.maximum(inflation, 1 / (1 + agitation * activity.mean(0)))
        * np.tile(1.0 + lesson.space.is_round, 2),
        agitation=agitation,
        correlation=errors.T @ errors / len(errors) + 1e-12 * np.eye(n),
        rehearsed=max(rehearsal.length, 1.0),
        most_novelty=max(float(np.quantile(seen.novelty, 1 - NOVEL_ROWS)), LEAST_NOVELTY),
    )


def _agitation(squares: Floats, activity: Floats) -> Floats:
    """The likeliest growth of the `squares` with the activity. Most sensors err more in lively motion."""
    candidates = np.array(AGITATIONS)[:, None] / (activity.mean(0) + 1e-100)
    factors = 1 + candidates[:, None] * activity
    losses = np.log((squares / factors).mean(1) + 1e-100) + np.log(factors).mean(1)
    return np.take_along_axis(candidates, np.nan_to_num(losses).argmin(0)[None], 0)[0]


def _finite(factors: Floats) -> Floats:
    return np.nan_to_num(factors, nan=UNKNOWN).clip(1 / UNKNOWN**2, UNKNOWN)
