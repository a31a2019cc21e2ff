"""All that a default filter consists of, and how a new one is put together."""

import copy
from dataclasses import replace
from typing import NamedTuple

from .labels import Labels
from .layout import Declared, Layout
from .learning.priors import fuses_observations
from .learning.supervisor import Supervisor
from .models.chart import Chart
from .models.known import KnownModels
from .sensors.declarations import Screen, declarations
from .settings import Settings
from .teaching.fallback import Fallback

BESIDE_TEACHING = 0.3  # the effort of a tuning, where observations will take over in a dropout


class Contents(NamedTuple):
    """`layout` is the user's. A row passes the screen and the chart on its way to the model."""

    layout: Layout
    screen: Screen
    chart: Chart
    supervisor: Supervisor
    fallback: Fallback | None
    labels: Labels
    known: KnownModels | None
    learning: bool = True

    @classmethod
    def new(
        cls, layout: Layout, settings: Settings, known: KnownModels | None, is_fused: bool | None = None
    ) -> "Contents":
        """If it `is_fused`, the model learns the observations jointly with the state."""
        chart = Chart(layout)
        inner = replace(chart.layout, declared=declarations(settings, chart.layout, set(chart.quaternions)))
        screened: list[tuple[list[int], Declared, bool]] = []
        for j, declared in enumerate(inner.declared):
            columns = chart.quaternions.get(j, [int(chart.columns[1 + j])])
            if all(columns != other for other, *_ in screened):
                screened.append((columns, declared, j >= len(inner.sensors)))
        fallback = Fallback.if_teachable(chart, settings)
        if is_fused is None:
            is_fused = fallback is None or fuses_observations(inner, settings)
        if not (is_fused or fallback):
            raise ValueError("nothing in it would use its observations")
        effort = BESIDE_TEACHING if fallback and layout.n_observations else 1.0
        supervisor = Supervisor(inner if is_fused else inner.without_observations(), settings, effort)
        return cls(layout, Screen(screened), chart, supervisor, fallback, Labels(layout.n_modes), known)

    def copy(self) -> "Contents":
        shallow = {name: copy.copy(getattr(self, name)) for name in ("screen", "chart", "labels", "known")}
        return self._replace(
            supervisor=self.supervisor.copy(), fallback=self.fallback and self.fallback.copy(), **shallow
        )
