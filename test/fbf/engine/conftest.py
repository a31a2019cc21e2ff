from dataclasses import replace

import numpy as np
import pytest
from fbf_ros.fbf.modelling.design import Place, Structure, first_guess
from fbf_ros.fbf.modelling.model import Model
from fbf_ros.fbf.modelling.survey import examine

from fbf_ros.fbf import Recording, Settings
from fbf_ros.fbf.layout import Layout, as_rows

PLAIN = {
    "outlier_gate": 0,
    "forgetting": 0,
    "propagation": "jacobian",
    "kernel_width": 1.5,
    "max_centres": 10,
}


@pytest.fixture(scope="session")
def trained():
    """`trained(form, order, ...)`: a model of two channels after 60 rows, and 20 more rows for it.

    `motion` changes the numbers of both motions, `flaws` are added to the first sensor, and the rest are
    settings.
    """

    def make(
        form="integrator", order=2, terms="kernel", n_observations=1, angles=(), n_modes=0, motion=(),
        flaws=(), **settings,
    ):  # fmt: skip
        rng = np.random.default_rng(0)
        waves = np.sin(np.arange(80)[:, None] * [0.21, 0.33, 0.12, 0.27]) + 0.1 * rng.normal(size=(80, 4))
        layout = Layout.checked(2, 1, n_observations, angles, n_modes=n_modes)
        rows = as_rows(Recording(waves[:, :2], waves[:, 2], waves[:, 3 : 3 + n_observations]), layout)
        rows[:, layout.mode_columns] = 1 + np.arange(80)[:, None] // 7 % 3
        findings, structure = (
            examine(rows, layout, is_thorough=False),
            Structure(form, order, terms, "gaussian"),
        )
        design = first_guess(layout, findings, Settings(**PLAIN | settings), structure, is_tuned=False)
        parts = {
            place: replace(part, **{"adaptation": 0.0, **dict(motion)}) if place.kind == "motion" else part
            for place, part in design.parts.items()
        }
        parts |= {Place("flaw", 0, flaw.name): flaw for flaw in flaws}
        model = Model(layout, findings.scales, replace(design, parts=parts))
        model.replay(rows[:60])
        return model, rows[60:]

    return make


@pytest.fixture(scope="session")
def joint_covariance():
    """`joint_covariance(model)`: the first lane's whole covariance, of its states and weights."""

    def whole(model):
        top, rest = model.arrays.top[0], model.arrays.weight_covariance[0]
        return np.vstack([top, np.hstack([top[:, len(top) :].T, rest])])

    return whole
