"""The parts that exist, by kind and name. It imports no NumPy, so that `fbf --help` starts quickly."""

import importlib
from typing import Any, TypeVar

from ..errors import SettingError

T = TypeVar("T", bound=type)

# A class, or where it is found. Motions are tried, and flaws are looked for, in this order.
PARTS: dict[str, dict[str, Any]] = {
    "motion": {
        "integrator": "models.motions.integrator.Integrator",
        "map": "models.motions.plain_map.PlainMap",
        "delay": "models.motions.delay_line.DelayLine",
    },
    "kernel": {
        "gaussian": "models.kernels.Gaussian",
    },
    "flaw": {
        "limits": "sensors.declarations.Limits",
        "repeats": "sensors.repeats.Repeats",
        "steps": "sensors.steps.Steps",
        "jumps": "sensors.jumps.Jumps",
        "rests": "sensors.rests.Rests",
        "misalignment": "sensors.misalignment.Misalignment",
        "vibration": "sensors.vibration.Vibration",
        "coloured": "sensors.coloured_noise.ColouredNoise",
        "differenced": "sensors.differenced_noise.DifferencedNoise",
        "noise": "sensors.white_noise.WhiteNoise",
    },
    "weights": {"weights": "models.weights.Weights"},
    "outlook": {"outlook": "models.outlook.Outlook"},
}
GIVEN = "given"  # the motion of a known transition, which is no value of the setting `form`
NOISES = ("coloured", "differenced", "noise")  # they stay last, as they take whatever the other flaws leave


def register(part: T) -> T:
    """A class decorator: make a motion, a kernel or a flaw known to the tuner and to model files."""
    kind = getattr(part, "kind", None)
    name = getattr(part, "name", None)
    if kind not in PARTS or not isinstance(name, str):
        raise SettingError(f"{part.__name__} must be a Motion, a Kernel or a Flaw, and have a name")
    if name in PARTS[kind] and part_class(kind, name).__qualname__ != part.__qualname__:
        raise SettingError(f"there is already a {kind} named {name!r}")
    PARTS[kind][name] = part
    for noise in NOISES if kind == "flaw" else ():
        PARTS[kind][noise] = PARTS[kind].pop(noise)
    return part


def part_class(kind: str, name: str) -> Any:
    if (kind, name) == ("motion", GIVEN):
        return importlib.import_module(".motions.given", __package__).Given
    if name not in PARTS[kind]:
        known = ", ".join(PARTS[kind])
        raise SettingError(f"no {kind} named {name!r} is registered, only {known}; import its module first")
    if isinstance(found := PARTS[kind][name], str):
        module, _, attribute = found.rpartition(".")
        PARTS[kind][name] = getattr(importlib.import_module(f"..{module}", __package__), attribute)
    return PARTS[kind][name]


def part_classes(kind: str) -> list[Any]:
    return [part_class(kind, name) for name in PARTS[kind]]
