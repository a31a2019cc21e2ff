"""Declare a setting once: its type, range, default and meaning.

Validation, ROS parameters, command-line options and the reference tables all read these
declarations. This module imports no NumPy, so that `fbf --help` starts quickly.
"""

import dataclasses
import difflib
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import SettingError

T = TypeVar("T")


@dataclass(frozen=True)
class Spec:
    """What one setting may hold. A default of None means that the setting may be left unset."""

    kind: type
    default: Any
    meaning: str
    minimum: float | None = None
    maximum: float | None = None
    choices: Collection[str] = ()
    many: bool = False  # a list of `kind`; a single value counts as a list of one
    blank: bool = False  # NaN may stand for no value
    live: bool = False  # may change while a node runs

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in its canonical type, or raise a SettingError that names it."""
        if value is None and self.default is None:
            return None
        if not self.many:
            return self._check_one(name, value)
        is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return tuple(self._check_one(name, item) for item in (value if is_list else [value]))

    def _check_one(self, name: str, value: Any) -> Any:
        if self.kind in (int, float):
            return self._check_number(name, value)
        if not isinstance(value, self.kind):
            wanted = "true or false" if self.kind is bool else "text"
            raise SettingError(f"{name} must be {wanted}, not {value!r}")
        if self.choices and value not in self.choices:
            raise SettingError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
        return value

    def _check_number(self, name: str, value: Any) -> float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if is_number and self.blank and value != value:
            return math.nan
        if not (is_number and abs(value) <= sys.float_info.max):
            raise SettingError(f"{name} must be a finite number, not {value!r}")
        number = float(value)
        if self.kind is int and not number.is_integer():
            raise SettingError(f"{name} must be a whole number, not {value!r}")
        if self.minimum is not None and number < self.minimum:
            raise SettingError(f"{name} must be at least {self.minimum:g}, not {value!r}")
        if self.maximum is not None and number > self.maximum:
            raise SettingError(f"{name} must be at most {self.maximum:g}, not {value!r}")
        return self.kind(value)


def setting(kind: type, default: Any, meaning: str, **limits: Any) -> Any:
    """Declare a field of a `Checked` dataclass; `limits` are the other fields of `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(kind, default, meaning, **limits)})


def specs(declared: Any) -> dict[str, Spec]:
    """The declarations of a `Checked` dataclass, by name."""
    return {f.name: f.metadata["spec"] for f in dataclasses.fields(declared) if "spec" in f.metadata}


class Checked:
    """Base of frozen dataclasses whose fields come from `setting`: checks them on construction."""

    def __post_init__(self) -> None:
        for name, spec in specs(self).items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))


def unknown_key(key: object, valid: Iterable[str]) -> SettingError:
    """The error for a key that is not among `valid`; it names the nearest one."""
    nearest = difflib.get_close_matches(str(key).lower(), list(valid), n=1, cutoff=0.0)
    return SettingError(f"unknown setting {key!r}; the nearest valid one is {nearest[0]!r}")


def from_mapping(declared: type[T], values: Mapping[str, Any]) -> T:
    """Build a `Checked` dataclass from untrusted keys and values."""
    valid = specs(declared)
    for key in values:
        if key not in valid:
            raise unknown_key(key, valid)
    return declared(**values)
