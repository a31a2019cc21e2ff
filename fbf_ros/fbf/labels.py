"""The labels of a mode, such as a gear or a gait. Inside a filter each is a code, counted from 1."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import DataError
from .layout import Layout

MOST_LABELS = 1024  # of a mode; all later ones share a code
SWITCHES = 6  # labels of a mode that a taught model tells apart from the rest


def label_text(label: Any) -> str | None:
    """One spelling for 2, 2.0 and "2", and for True and "true". None if the label is missing."""
    if isinstance(label, bool | np.bool_):
        return str(label).lower()
    if isinstance(label, numbers.Integral):
        return str(int(label))
    if isinstance(label, numbers.Real):
        return None if math.isnan(label) else str(float(label) + 0.0).removesuffix(".0")
    if isinstance(label, str):
        text = label.strip()
        return text.lower() if text.lower() in ("true", "false") else text or None
    if label is not None:
        raise DataError(f"a mode's label must be text, a number or a truth value, not {label!r}")
    return None


class Labels:
    """Attributes:
    known: For each mode, the code of each label. It is never changed in place.
    """

    def __init__(self, n_modes: int, seen: Sequence[Sequence[str]] | None = None) -> None:
        seen = [[]] * n_modes if seen is None else seen
        self.known = [{str(text): code for code, text in enumerate(texts, 1)} for texts in seen]
        if len(self.known) != n_modes:
            raise DataError(f"there are labels for {len(self.known)} modes, not for {n_modes}")

    @property
    def seen(self) -> list[list[str]]:
        return [list(codes) for codes in self.known]

    def codes(self, mode: Any) -> list[float]:
        """For one label of each mode, or a lone one. NaN where it is missing."""
        given = mode if isinstance(mode, list | tuple) or np.ndim(mode) else [mode]
        if len(given) != len(self.known):
            raise DataError(f"mode must hold {len(self.known)} labels, as n_modes says, not {len(given)}")
        pairs = list(zip(self.known, map(label_text, given), strict=True))
        self.known = [
            codes
            if text is None or text in codes or len(codes) >= MOST_LABELS
            else codes | {text: len(codes) + 1}
            for codes, text in pairs
        ]
        return [math.nan if text is None else codes.get(text, len(codes) + 1) for codes, text in pairs]


def switched_layout(layout: Layout) -> Layout:
    """With each mode as some more inputs, one for each of its first labels."""
    return replace(layout, n_inputs=layout.n_inputs + SWITCHES * layout.n_modes, n_modes=0)


def as_switches(rows: Floats, layout: Layout) -> Floats:
    """One or more rows of `layout` as those of its `switched_layout`."""
    if not layout.n_modes:
        return rows
    modes = layout.mode_columns
    codes = rows[..., modes, None]
    switches = np.where(np.isnan(codes), np.nan, codes == np.arange(1, SWITCHES + 1))
    switches = switches.reshape(*rows.shape[:-1], SWITCHES * layout.n_modes)
    return np.concatenate([rows[..., : modes.start], switches, rows[..., modes.stop :]], -1)
