from dataclasses import replace

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Recording, Settings
from fbf_ros.fbf.fitting import inner_rows
from fbf_ros.fbf.learning.objective import Objective
from fbf_ros.fbf.learning.priors import first_guess
from fbf_ros.fbf.learning.survey import examine
from fbf_ros.fbf.models.design import Place, Structure
from fbf_ros.fbf.models.model import Model
from fbf_ros.fbf.models.registry import GIVEN

PLAIN = {
    "self_tuning": False,
    "outlier_gate": 0,
    "forgetting": 0,
    "propagation": "jacobian",
    "kernel_width": 1.5,
    "max_centres": 10,
}


@pytest.fixture(scope="session")
def trained():
    """`trained(form, order, ...)`: a model of two channels after 60 rows, and 20 more stored rows for it.

    `motion` changes the numbers of both motions, `flaws` are added to the first sensor, `arguments` are the
    filter's, and the rest are settings.
    """

    def make(
        form="integrator", order=2, terms="kernel", n_observations=1, motion=(), flaws=(), arguments=(),
        seed=0, **settings,
    ):  # fmt: skip
        rng, settings = np.random.default_rng(seed), Settings(**PLAIN | settings)
        fbf = FunctionalBayesianFilter(2, 1, n_observations, settings, **dict(arguments))
        paces = np.array([0.21, 0.33, 0.12, 0.27, 0.17]) * rng.uniform(0.8, 1.2, 5)
        waves = np.sin(np.arange(80)[:, None] * paces)[:, [*fbf.sensors, 2, 3, 4]]
        measured, inputs, observed = np.split(waves + rng.normal(0, 0.1, waves.shape), [-3, -2], 1)
        modes = (np.arange(80) // 7 % 3).tolist() if fbf.n_modes else None
        recording = Recording(measured, inputs, observed[:, :n_observations], modes=modes)
        layout, rows = fbf._inner, inner_rows(fbf, recording)[0]
        structure = Structure(*((GIVEN, 1) if layout.knows_transition else (form, order)), terms, "gaussian")
        structure = structure._replace(observation_terms="kernel" if n_observations else "none")
        survey = examine(rows, layout, settings, is_thorough=False)
        design = first_guess(layout, survey, settings, structure, is_tuned=False)
        parts = {
            place: replace(part, **{"adaptation": 0.0, **dict(motion)}) if place.kind == "motion" else part
            for place, part in design.parts.items()
        }
        design = replace(design, parts=parts | {Place("flaw", 0, flaw.name): flaw for flaw in flaws})
        model = Model(layout, survey.scales, design, Objective(layout, survey, rows).centres(design))
        model.replay(rows[:60])
        return model, rows[60:]

    return make
