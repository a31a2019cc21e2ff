"""The ways in which a design can be changed, and a local search that takes them in turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..design import GAUSSIAN_DOF, Design, obey
from ..errors import SizeError
from ..settings import Settings
from .trial import Judge, Trial

WIDEST = 100.0
LONGEST_HINT = 4.0
NOISE_OVER_SURVEY = 1.3


@dataclass(frozen=True)
class Dial:
    """Positive fields, multiplied together by `factor` at first, and kept from `low` to `high`."""

    fields: tuple[str, ...]
    factor: float
    low: float = 0.0
    high: float = np.inf
    toll: float = 2.0  # what a turn must gain in log-likelihood


@dataclass(frozen=True)
class Ladder:
    """A field that takes one of a few values. Each rung upwards must gain `toll` in log-likelihood."""

    field: str
    rungs: tuple[Any, ...]
    toll: float = 2.0


TAILS = Ladder("tail_dof", (GAUSSIAN_DOF, 5.0, 3.0, 2.3, 2.1), 3.0)


def moves_for(design: Design, judge: Judge) -> list[Dial | Ladder]:
    """The moves that can make a difference to this design, the most telling first."""
    layout = judge.layout
    learns = design.terms != "none" or layout.n_observations > 0
    kernels = design.terms == "kernel" or layout.n_observations > 0
    integrates = design.form == "integrator"
    dts = np.minimum(judge.rows[:, 0] / judge.scales.period, 1e6)
    jitters = float(np.mean(np.abs(dts - np.round(dts)) > 0.01)) > 0.1
    candidates: list[tuple[bool, Dial | Ladder]] = [
        (True, Dial(("process_noise_std",), 1 / 2.5, toll=0.2)),
        (kernels, Dial(("kernel_width", "rate_kernel_width"), 1 / 1.6, 0.1, WIDEST, 1.0)),
        (True, Dial(("noise_std",), 1 / 1.3, toll=0.5)),
        (learns and layout.n_inputs > 0, Ladder("input_lags", (1, 2, 4, 8))),
        (kernels, Dial(("kernel_prior",), 1 / 2.5, 1e-3, 30.0)),
        (learns, Dial(("linear_prior",), 3.0, 1e-3, 30.0)),
        (learns and design.weight_covariance == "blocks", Dial(("coupling",), 2.5, 0.01, 1.0)),
        (bool(design.ripple), Dial(("ripple",), 2.5)),
        (design.form == "delay", Ladder("order", (3, 4, 6, 8, 12))),
        (True, TAILS),
        (integrates and jitters, Ladder("whole_steps", (False, True))),
        (True, Dial(("adaptation",), 3.0, 0.003 if design.form == "map" else 0.02, 0.4)),
        (kernels and design.order > 1, Dial(("kernel_width",), 3.0, 0.1, WIDEST)),
        (kernels and layout.n_inputs > 0, Dial(("input_kernel_width",), 4.0, 0.2, WIDEST)),
        (kernels and design.order > 1, Dial(("rate_kernel_width",), 1 / 2.5, 0.05, WIDEST)),
        (integrates, Dial(("disturbance",), 5.0, 1e-3, 100.0)),
        (design.terms != "none", Dial(("forgetting",), 10.0, 1e-6, 0.2)),
        (kernels, Ladder("propagation", ("jacobian", "cubature"), 0.5)),
    ]
    return [move for applies, move in candidates if applies]


class Climber:
    """Improves one design, a move at a time. A dial speeds up while it gains, and else turns back."""

    def __init__(self, design: Design, judge: Judge, settings: Settings, turn: int = 0) -> None:
        self.judge, self.settings, self.turn = judge, settings, turn
        self.best = judge(self._allowed(design))
        self._steps: dict[Dial, Floats] = {}
        self._directions: dict[Ladder, int] = {}
        self._trials = self._climb()

    def climb_until(self, spent: float) -> None:
        while self.judge.spent < spent and next(self._trials, False):
            pass

    def _climb(self) -> Iterator[bool]:
        if self.best.design.tail_dof < GAUSSIAN_DOF:  # a poor early model's errors can pass for heavy tails
            self._set_rung(TAILS, GAUSSIAN_DOF, -TAILS.toll)
        self._refresh_noise()
        idle = 0
        while idle < 2 * len(moves := moves_for(self.best.design, self.judge)):
            move = moves[self.turn % len(moves)]
            before, idle = self.best.total, idle + 1
            for attempt in range(5):
                gained = self._turn_dial(move) if isinstance(move, Dial) else self._take_rung(move)
                yield True
                if not gained and (attempt or self.best.total < before):
                    break
            self.turn += 1
            if self.best.total < before - 4 * self._margin(0.5):
                idle = 0

    def _refresh_noise(self) -> None:
        """Try the survey's levels where they are near: from more rows they are finer than a dial's turn."""
        design = self.best.design
        levels = np.array(design.noise_std)
        surveyed = np.array([signal.noise for signal in self.judge.scales.signals[: len(levels)]])
        distance = np.abs(np.log(surveyed / levels))
        if ((distance > 0.04) & (distance < 0.3)).any():
            refreshed = tuple(np.where(distance < 0.3, surveyed, levels).tolist())
            self._accept(self._attempt(replace(design, noise_std=refreshed)), 0.0)

    def _margin(self, toll: float) -> float:
        """A gain below this is chance. With no toll, any gain will do."""
        rows, foresight = self.judge.n_scored, float(self.judge.foresight.max())
        return toll / rows + 0.4 * foresight / rows**0.5 if toll else 0.0

    def _allowed(self, design: Design) -> Design:
        signals = self.judge.scales.signals
        leads = self.judge.scales.lead_signals
        # Differences of the signal show all of its noise, and some of its motion too.
        most = NOISE_OVER_SURVEY / _core_width(design.tail_dof)
        noise = [
            np.clip(x, s.resolution, most * s.noise) for x, s in zip(design.noise_std, signals, strict=False)
        ]
        # Less than this share of what is being learned, and the weights' covariance would drown in rounding.
        learned = [
            s.spreads[design.order - 1] if design.form == "integrator" else max(s.spreads[0], s.scale)
            for s in leads
        ]
        process = np.clip(design.process_noise_std, 1e-4 * np.array(learned), [10 * s.scale for s in leads])
        design = replace(
            design, noise_std=tuple(map(float, noise)), process_noise_std=tuple(map(float, process))
        )
        if design.form == "delay":
            design = replace(design, order=self.settings.order or design.order)
        return obey(design, self.judge.layout, self.settings)

    def _attempt(self, design: Design) -> Trial | None:
        design = self._allowed(design)
        try:
            return None if design == self.best.design else self.judge(design)
        except SizeError:
            return None

    def _accept(self, trial: Trial | None, toll: float) -> bool:
        if trial is None or trial.total >= self.best.total - self._margin(toll):
            return False
        self.best = trial
        return True

    def _take_rung(self, ladder: Ladder) -> bool:
        now, direction = getattr(self.best.design, ladder.field), self._directions.get(ladder, 1)
        place = ladder.rungs.index(now) + direction if now in ladder.rungs else -1
        # The doubt is whether there are tails at all, not how heavy they are.
        toll = ladder.toll if place <= 1 or ladder is not TAILS else 0.5
        toll *= 1.0 if direction > 0 else -0.5
        gained = 0 <= place < len(ladder.rungs) and self._set_rung(ladder, ladder.rungs[place], toll)
        self._directions[ladder] = direction if gained else -direction
        return gained

    def _set_rung(self, ladder: Ladder, value: Any, toll: float) -> bool:
        design = self.best.design
        changed = with_tail(design, value) if ladder is TAILS else replace(design, **{ladder.field: value})
        return self._accept(self._attempt(changed), toll)

    def _turn_dial(self, dial: Dial) -> bool:
        """One trial turns the dial of every channel, and each channel keeps what helped its own score."""
        design, layout = self.best.design, self.judge.layout
        old = [np.atleast_1d(getattr(design, name) or (0.01,) * layout.n_states) for name in dial.fields]
        steps = np.full(len(old[0]), np.log(dial.factor))
        hint = np.clip(np.nan_to_num(self.best.hints.get(dial.fields[0], 0.0)), -LONGEST_HINT, LONGEST_HINT)
        steps = np.where(np.abs(hint) > 0.3, hint, steps)
        steps = self._steps.setdefault(dial, steps)
        by_channel = isinstance(getattr(design, dial.fields[0]), tuple)

        def turned(which: Any) -> Trial | None:
            new = (np.clip(values * np.exp(steps * which), dial.low, dial.high).tolist() for values in old)
            changes: Any = {
                n: tuple(v) if by_channel else v[0] for n, v in zip(dial.fields, new, strict=True)
            }
            return self._attempt(replace(design, **changes))

        trial, helped = turned(True), np.ones(len(steps), dtype=bool)
        if trial is not None and by_channel:
            owners = list(layout.owners) if dial.fields == ("noise_std",) else list(range(len(steps)))
            gains = self.best.scores - trial.scores
            helped = gains[owners] > 0
            if (
                helped.any()
                and -gains[owners][~helped].sum() > self._margin(0.5)
                and gains.max() > self._margin(0.5)
            ):
                mixed = turned(helped)
                trial = mixed if mixed is not None and mixed.total < trial.total else trial
        gained = self._accept(trial, dial.toll)
        steps *= np.where(helped & gained, 1.5, -0.7)
        return gained


def with_tail(design: Design, dof: float) -> Design:
    """The design with another tail on its noise. The bulk keeps its width, so the variance changes."""
    ratio = _core_width(design.tail_dof) / _core_width(dof)
    return replace(design, tail_dof=dof, noise_std=tuple(ratio * std for std in design.noise_std))


def _core_width(dof: float) -> float:
    """About the width of the bulk of Student's t of unit variance."""
    return 1.0 if dof >= GAUSSIAN_DOF else float(np.sqrt((dof - 2) / dof) * (1 + 0.6 / dof))
