"""A NavSatFix has its position in degrees, and its covariance in m²."""

import numpy as np
import pytest

FIX = "sensor_msgs/NavSatFix"
COORDINATES = ["fix:longitude", "fix:latitude", "fix:altitude"]
# Metres in a degree east and north at 60° north on WGS 84, and in a metre.
METRES = np.array([55_800.0, 111_412.3, 1.0])
ORIGIN = np.array([11.0, 60.0, 500.0])


def send(rig, time, position, stds, kind=2):
    longitude, latitude, altitude = ORIGIN + position / METRES
    fields = {"longitude": longitude, "latitude": latitude, "altitude": altitude}
    covariance = {"position_covariance": np.diag(np.square(stds)).ravel(), "position_covariance_type": kind}
    rig.send("fix", FIX, time, fields | covariance)


def path(time):
    return np.array([30 * np.sin(0.08 * time), 20 * np.cos(0.1 * time), np.sin(0.2 * time)])


def test_a_filtered_fix_has_the_estimates_covariance_also_while_predicting(quick_rig):
    rig = quick_rig(state=COORDINATES, filtered="fix", prediction_horizon=5)
    random = np.random.default_rng(0)
    for time in np.arange(200) / 10:
        send(rig, time, path(time) + random.normal(0, 0.02, 3), [0.02] * 3)
    rig.tick(24.0)
    measured, predicted = rig.on("~/filtered/fix")[-2:]
    for output in (measured, predicted):
        expected = output.estimate.covariance * np.outer(METRES, METRES)
        assert output.message.position_covariance == pytest.approx(expected.ravel(), rel=1e-4)
        assert output.message.position_covariance_type == 3
    assert (predicted.message.position_covariance[::4] > 0.1**2).all()


@pytest.mark.parametrize(("kind", "others", "written"), [(2, 4.0, 2), (0, 1e6, 1)])
def test_what_is_not_filtered_keeps_its_variance_or_stays_unknown(quick_rig, kind, others, written):
    rig = quick_rig(state="fix:latitude", filtered="fix", filter={"noise_std": 1e-6})
    send(rig, 0.0, np.zeros(3), [2.0 if kind else 0.0] * 3, kind)
    (message,) = rig.messages("~/filtered/fix")
    north = (rig.last.std[0] * METRES[1]) ** 2
    assert message.position_covariance[::4] == pytest.approx([others, north, others], rel=1e-4)
    assert message.position_covariance_type == written


def test_the_variance_of_a_fix_is_read_in_degrees(quick_rig):
    rig = quick_rig(state=COORDINATES, message_variance="fix")
    send(rig, 0.0, np.zeros(3), [0.1, 0.2, 0.3])
    assert np.sqrt(rig.pipeline.intake.timeline.row(0).variance) * METRES == pytest.approx(
        [0.1, 0.2, 0.3], rel=1e-4
    )


def test_the_band_holds_while_an_rtk_fix_is_poor(rig):
    run = rig(state="fix:latitude", message_variance="fix", filter={"tuning_effort": 0.3})
    times = np.arange(900) / 10
    stds = np.where(times % 30 < 20, 0.02, 0.4)
    for time, std, noise in zip(times, stds, np.random.default_rng(0).normal(size=900), strict=True):
        send(run, time, path(time) + std * noise, [std] * 3)
    errors = run.means()[:, 0] - ORIGIN[1] - path(times)[1] / METRES[1]
    is_within = np.abs(errors) < 1.96 * np.array([output.estimate.std[0] for output in run.on()])
    assert is_within[stds > 0.1].mean() > 0.85 and not run.notices()


@pytest.mark.parametrize(
    ("unknown", "is_said"), [(range(40), True), (range(15), False), (range(5, 40), False)]
)
def test_a_driver_that_never_gives_a_variance_is_named(quick_rig, unknown, is_said):
    rig = quick_rig(state="fix:latitude", message_variance="fix")
    for step in range(40):
        send(rig, step / 10, np.zeros(3), [1.0] * 3, kind=0 if step in unknown else 2)
    assert ["message_variance does nothing for fix:latitude" in text for text in rig.notices()] == [
        True
    ] * is_said
