"""From a default filter's file of any released format to its contents."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..contents import Contents
from ..errors import ModelFileError
from ..layout import Layout
from ..models.known import KnownModels, Observation, Transition
from . import format_1, format_2, format_3

UPGRADES = {1: format_1.upgrade, 2: format_2.upgrade}


@np.errstate(all="ignore")  # nonsense is refused by name
def open_contents(
    header: Mapping[str, Any],
    arrays: Mapping[str, Floats],
    transition: Transition | None,
    observation: Observation | None,
) -> Contents:
    if header["version"] in UPGRADES:
        header, arrays = UPGRADES[header["version"]](header, arrays)
    layout = Layout.checked(**header["layout"])
    for role, function in (("transition", transition), ("observation", observation)):
        if getattr(layout, f"knows_{role}") and function is None:
            name = header["functions"][role]
            raise ModelFileError(
                f"this model needs its {role}, {name}. A file holds no code, so give it again"
            )
        if function is not None and not getattr(layout, f"knows_{role}"):
            raise ModelFileError(f"this model was made with no {role}, so it cannot be given one")
    return format_3.restore(header, arrays, KnownModels.if_given(transition, observation, layout))
