"""A design together with all that it has learned, ready to take steps."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .arrays import Arena, Floats, Integers
from .assembly import Allocate, assemble, plan_cores
from .design import Design
from .engine.compiler import machine
from .engine.core import AGE, CONSISTENCY, MEAN, POWERS, PRIOR, RATE, RATE_STD, Core, Shared
from .engine.step import run_replay
from .estimate import Estimate, Status
from .layout import Layout
from .pickling import freeze, thaw
from .survey import Signal, Survey

NO_HISTORY = np.zeros((0, 0))  # for a step that is not to be recorded
_WARMING_UP, _TRACKING, _PREDICTING_ONLY = Status  # an enum's members are slow to look up


class Model:
    """Everything that changes lies in one flat array, `memory`, so that a snapshot is a single copy."""

    def __init__(self, layout: Layout, scales: Survey, design: Design, remembers: bool = False) -> None:
        self.layout, self.scales, self.design = layout, scales, design
        self.plans = plan_cores(layout, scales, design)
        context_size = self.plans[0].regressors.from_context.shape[1]
        room = context_size + 32
        for plan in self.plans:
            joint = 2 * plan.n_states + plan.n_weights
            room += (joint + 9) ** 2 + 128 + 2 * (plan.n_features + 1) ** 2 + 3 * plan.n_states**2
            room += 16 * (plan.n_functions + layout.n_measured)
        self._arena = Arena(room)
        self.arrays: dict[str, Floats] = {}
        self.cores: list[Core] = [
            assemble(plan, layout, scales, design, self._allocator(f"core{i}."), remembers)
            for i, plan in enumerate(self.plans)
        ]
        n = layout.n_states
        self.report = np.zeros((5 + n) * n + layout.n_measured)  # all that an Estimate is made from
        self.shared = self._assemble_shared(context_size)
        rows = [self.shared.summary[row] for row in (MEAN, PRIOR, RATE, RATE_STD)]
        self._reported = (*rows, self.shared.covariance, self.shared.innovation[: len(layout.sensors)])
        self.memory = self._arena.taken
        self.machine = machine([*self.cores, self.shared])

    def _allocator(self, prefix: str) -> Allocate:
        def allocate(name: str, shape: tuple[int, ...]) -> Floats:
            self.arrays[prefix + name] = self._arena.take(shape)
            return self.arrays[prefix + name]

        return allocate

    def _assemble_shared(self, context_size: int) -> Shared:
        layout, n, lags = self.layout, self.layout.n_states, self.design.input_lags
        allocate = self._allocator("")
        context, memory = allocate("context", (context_size,)), allocate("clock_and_counters", (7,))
        context[0] = memory[CONSISTENCY] = 1.0
        inputs = self.scales.signals[layout.n_measured :]
        return Shared(
            period=self.scales.period,
            reference=self.scales.reference,
            whole_steps=self.design.whole_steps or self.design.form != "integrator",
            input_offset=np.array([signal.offset for signal in inputs]),
            input_scale=np.array([signal.scale for signal in inputs]),
            context=context,
            recent_inputs=context[1 : 1 + len(inputs) * lags].reshape(len(inputs), lags),
            memory=memory,
            powers=np.ones((1, POWERS)),
            summary=self.report[: 5 * n].reshape(5, n),
            covariance=self.report[5 * n : (5 + n) * n].reshape(n, n),
            innovation=self.report[(5 + n) * n :],
            loss=np.zeros(layout.n_measured),
        )

    def channels(self) -> Iterator[tuple[int, Core, int]]:
        """For each state channel: its index, its core, and its place in that core."""
        for core in self.cores:
            for place, channel in enumerate(core.channels.places):
                yield int(channel), core, place

    def ages(self) -> Floats:
        """Periods since each state channel was last measured; infinite if it has not been."""
        return np.concatenate([core.channels.memory[: len(core.channels.places), AGE] for core in self.cores])

    def replay(self, rows: Floats, rehearsals: Integers | None = None) -> tuple[Floats, Floats]:
        """Learn from `rows`; see `engine.step.replay`. Returns the losses and the rehearsed forecasts."""
        if rehearsals is None:
            rehearsals = np.zeros(len(rows), dtype=np.int64)
        blanked = rows.copy()
        blanked[:, self.layout.sensor_columns] = np.nan
        losses = np.empty((len(rows), self.layout.n_measured))
        forecasts = np.empty((rehearsals.sum(), 2, self.layout.n_states))
        with np.errstate(all="ignore"):
            run_replay(
                self.machine, self.memory, self.memory.copy(), rows, blanked, rehearsals, losses, forecasts
            )
        return losses, forecasts

    def estimate(self, values_used: int, is_warm: bool) -> Estimate:
        """The last step's result."""
        status = (_TRACKING if is_warm else _WARMING_UP) if values_used else _PREDICTING_ONLY
        mean, prior, rate, rate_std, covariance, innovation = self._reported
        estimate = Estimate(mean.copy(), covariance.copy(), prior.copy(), status, innovation.copy())
        if self.design.order > 1:
            estimate.rate, estimate.rate_std = rate.copy(), rate_std.copy()
        return estimate

    def correlate(self, channels: Integers, covariance: Floats) -> None:
        """Give `channels`, which have just been started, this covariance. A block keeps its own part."""
        for core in self.cores:
            _, given, places = np.intersect1d(channels, core.channels.places, return_indices=True)
            states, scale = core.channels.first_state[places], core.channels.scale[places]
            core.covariance[np.ix_(states, states)] = covariance[np.ix_(given, given)] / np.outer(
                scale, scale
            )

    def snapshot(self) -> tuple[Floats, Floats]:
        return self.memory.copy(), self.report.copy()

    def return_to(self, snapshot: tuple[Floats, Floats]) -> None:
        self.memory[:], self.report[:] = snapshot

    def describe(self) -> dict[str, Any]:
        """The part of the model that fits in JSON; `arrays` is the rest."""
        return {"scales": asdict(self.scales), "design": asdict(self.design)}

    @classmethod
    def restore(cls, layout: Layout, described: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "Model":
        scales = described["scales"]
        signals = tuple(from_json(Signal, signal) for signal in scales["signals"])
        model = cls(
            layout, from_json(Survey, {**scales, "signals": signals}), from_json(Design, described["design"])
        )
        if not (0 <= model.scales.reference < len(layout.sensors) and model.scales.period > 0):
            raise ValueError("its period or reference sensor is out of range")
        for name, array in model.arrays.items():
            if arrays[name].shape != array.shape or np.isnan(arrays[name]).any():
                raise ValueError(f"{name} should be numbers of shape {array.shape}")
            array[...] = arrays[name]
        return model

    def __getstate__(self) -> tuple[bytes, bytes]:
        """For copies and for the tuning process. Thawing is quicker than building the model again."""
        return freeze({**vars(self), "machine": None})

    def __setstate__(self, frozen: tuple[bytes, bytes]) -> None:
        vars(self).update(thaw(*frozen))
        self.machine = machine([*self.cores, self.shared])


def from_json(kind: type[Any], fields: Mapping[str, Any]) -> Any:
    """A frozen dataclass from its `asdict`, after JSON has turned its tuples into lists."""
    return kind(
        **{name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
    )
