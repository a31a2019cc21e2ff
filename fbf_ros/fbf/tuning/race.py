"""Which designs enter a tuning, and how they share its work."""

import contextlib
import itertools
import math
from dataclasses import dataclass, replace

from ..design import GAUSSIAN_DOF, Design, first_guess, with_ripple
from ..errors import SizeError
from ..settings import TERMS, Settings
from ..survey import survey
from .moves import Climber, with_tail
from .trial import Judge

SMOOTH = 0.3  # change per step over the signal's spread
LEAST_ENTRANTS = 2
ENTRY_SHARE = 0.4  # of a stage's budget, for a first look at its entrants
TOLL = 2.0  # in log-likelihood
LEAST_RIPPLE_ROWS, RIPPLE_STRIDE = 200, 4
RIPPLE_GAIN = 0.1  # in each channel's score, that a ripple must bring: it can hide what a model should learn
CHAIN_FIELDS = ("order", "process_noise_std", "adaptation", "disturbance", "ripple")

Structure = tuple[str, int, str, bool]


@dataclass(frozen=True)
class Entrant:
    """The best design so far of one structure, and the move at which its search stopped."""

    design: Design
    turn: int = 0


def standing(climber: Climber) -> float:
    """The score, plus a toll on each thing that a model learns or keeps: it must earn its place."""
    design = climber.best.design
    toll = TOLL * (TERMS.index(design.terms) + min(design.order, 3))
    ripple_toll = RIPPLE_GAIN * len(design.ripple)
    return climber.best.total + toll / climber.judge.n_scored + ripple_toll


def structure_of(design: Design) -> Structure:
    return design.form, design.order if design.form == "integrator" else 0, design.terms, bool(design.ripple)


def entrants_for(
    terms: str,
    allowed: list[tuple[str, int]],
    simpler: list[Climber],
    pool: tuple[Entrant, ...],
    judge: Judge,
    settings: Settings,
) -> list[Entrant]:
    """The designs that this stage may start from, the most promising first."""
    if terms == "none":
        allowed = [(form, order) for form, order in allowed if form == "integrator"] or [("integrator", 1)]
    elif all(signal.spreads[0] > signal.scale for signal in judge.scales.lead_signals):
        # Neighbouring samples are unrelated, so derivatives mean nothing.
        allowed = [(form, order) for form, order in allowed if form != "integrator"] or allowed
    elif not judge.layout.n_observations and all(
        s.spreads[0] < SMOOTH * s.scale for s in judge.scales.lead_signals
    ):
        # A map must learn that little changes. Only in long dropouts is its bounded range worth that.
        allowed = [(form, order) for form, order in allowed if form != "map"] or allowed
    guesses = (
        first_guess(judge.layout, judge.scales, settings, form, order, terms) for form, order in allowed
    )
    fresh = {structure_of(design): design for design in guesses}
    promoted: dict[Structure, Design] = {}
    for climber in sorted(simpler, key=standing):
        design = replace(climber.best.design, terms=terms)
        if structure_of(design) in fresh:
            promoted.setdefault(structure_of(design), design)
    veterans = [entrant for entrant in pool if structure_of(entrant.design) in fresh]
    # Chaos shows nothing to a linear model, so the map does not wait for its turn by rank.
    newcomers = [*promoted.values()][:1] + [design for design in fresh.values() if design.form == "map"]
    newcomers += [*promoted.values(), *(design for key, design in fresh.items() if key not in promoted)]
    pairs = itertools.zip_longest(veterans, map(Entrant, dict.fromkeys(newcomers)))
    tail = pool[0].design.tail_dof if pool else GAUSSIAN_DOF  # it belongs to the sensor, not to a structure
    return [
        Entrant(with_tail(e.design, min(tail, e.design.tail_dof)), e.turn)
        for pair in pairs
        for e in pair
        if e
    ]


def race_with_ripple(
    plain: list[Climber],
    allowed: list[tuple[str, int]],
    pool: tuple[Entrant, ...],
    judge: Judge,
    budget: float,
) -> list[Climber]:
    """A clean sensor shows vibration, and a chain that chases it forecasts badly. No one move mends that.

    If a ripple helps a kinematic filter, the winner of `plain`, which comes first, is tried on that chain.
    """
    layout, settings, winner = judge.layout, plain[0].settings, plain[0].best.design
    entrants = [entrant for entrant in pool[:1] if entrant.design.ripple]
    orders = [order for form, order in allowed if form == winner.form == "integrator" and order > 1]
    kinematic: list[Climber] = []
    if orders and judge.foresight.any() and judge.n_scored >= LEAST_RIPPLE_ROWS and not layout.n_observations:
        to_beat = min((c for c in plain if c.best.design.terms == "none"), key=standing)
        coarse = survey(judge.rows, layout, RIPPLE_STRIDE)
        for order in orders:
            climber = Climber(with_ripple(to_beat.best.design, coarse, order), judge, settings)
            if standing(climber) > standing(to_beat):
                break
            kinematic.append(climber)
    if kinematic:
        best = min(kinematic, key=standing).best.design
        entrants.append(Entrant(replace(winner, **{name: getattr(best, name) for name in CHAIN_FIELDS})))
    return kinematic + race(entrants, judge, settings, budget)


def race(entrants: list[Entrant], judge: Judge, settings: Settings, budget: float) -> list[Climber]:
    """Successive halving: all that can be afforded climb a little, then the better half climbs on."""
    start = judge.spent
    best: dict[Structure, Climber] = {}
    for place, entrant in enumerate(entrants):
        if place >= LEAST_ENTRANTS and judge.spent > start + ENTRY_SHARE * budget:
            break
        with contextlib.suppress(SizeError):
            climber = Climber(entrant.design, judge, settings, entrant.turn)
            key = structure_of(entrant.design)
            best[key] = min(best.get(key, climber), climber, key=standing)
    running = sorted(best.values(), key=standing)
    while running:
        rounds_left = 1 + math.ceil(math.log2(len(running)))
        end = judge.spent + (start + budget - judge.spent) / rounds_left
        for place, climber in enumerate(running):
            climber.climb_until(judge.spent + (end - judge.spent) / (len(running) - place))
        running = sorted(running, key=standing)[: (len(running) + 1) // 2 if len(running) > 1 else 0]
    return list(best.values())
