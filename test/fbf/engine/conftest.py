from dataclasses import replace

import numpy as np
import pytest
from fbf_ros.fbf.design import first_guess
from fbf_ros.fbf.engine.step import run_step
from fbf_ros.fbf.model import NO_HISTORY, Model
from fbf_ros.fbf.survey import survey

from fbf_ros.fbf import Recording, Settings
from fbf_ros.fbf.layout import Layout, as_rows


@pytest.fixture(scope="session")
def trained():
    """`trained(form, order, ...)`: a model of two channels after 60 rows, and 20 more rows for it."""

    def make(form="integrator", order=2, terms="kernel", n_observations=1, angles=(), seed=0, **changes):
        rng = np.random.default_rng(seed)
        waves = np.sin(np.arange(80)[:, None] * [0.21, 0.33, 0.12, 0.27]) + 0.1 * rng.normal(size=(80, 4))
        layout = Layout.checked(2, 1, n_observations, angles)
        rows = as_rows(Recording(waves[:, :2], waves[:, 2], waves[:, 3 : 3 + n_observations]), layout)
        scales = survey(rows, layout)
        plain = Settings(
            outlier_gate=0, forgetting=0, propagation="jacobian", kernel_width=1.5, max_centres=10
        )
        design = first_guess(layout, scales, plain, form, order, terms)
        model = Model(layout, scales, replace(design, **{"adaptation": (0.0, 0.0), **changes}))
        model.replay(rows[:60])
        return model, rows[60:]

    return make


@pytest.fixture(scope="session")
def advance():
    return lambda model, row, learning=True: run_step(model.machine, row.copy(), learning, NO_HISTORY, 0)
