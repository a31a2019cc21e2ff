"""The known models that a configuration names, as a filter's `transition` and `observation`."""

import dataclasses
import os
import re
from collections.abc import Sequence
from typing import Any

from ..fbf.errors import SettingError
from ..fbf.models.urdf import POSE, TipPose, Urdf
from .config import DESCRIPTION_TOPIC, Config
from .user_code import named_function

_IN_BRACKETS = re.compile(r"\[([^\[\]]+)\]$")


def check_functions(config: Config) -> None:
    """Raise an FbfError for whatever is wrong with them whichever the channels are."""
    _written_functions(config)
    if config.tip:
        _urdf(config).frame(config.tip)


def known_functions(config: Config, states: Sequence[str], observations: Sequence[str]) -> dict[str, Any]:
    """Keyword arguments for a filter of these channels; none if the configuration knows nothing."""
    functions = _written_functions(config)
    if config.tip:
        if len(observations) == POSE and observations[3].lower().endswith("w"):
            raise SettingError(f"observe: give the quaternion as x, y, z, w, with {observations[3]} last")
        urdf = _urdf(config)
        joints = [_joint(state, urdf, config) for state in states]
        functions["observation"] = TipPose(urdf, config.tip, joints, len(observations))
    return functions


def with_description(config: Config, text: str) -> Config:
    """The configuration with the URDF that came on `DESCRIPTION_TOPIC`. Raises an FbfError if it is unfit."""
    Urdf(text, DESCRIPTION_TOPIC).frame(config.tip)
    return dataclasses.replace(config, urdf=text)


def source_files(config: Config) -> list[str]:
    """What the configuration may mean as files to read."""
    references = (config.transition, config.observation)
    return [config.urdf, *config.plugins, *(reference.rpartition(":")[0] for reference in references)]


def _written_functions(config: Config) -> dict[str, Any]:
    references = {"transition": config.transition, "observation": config.observation}
    return {key: named_function(key, reference) for key, reference in references.items() if reference}


def _urdf(config: Config) -> Urdf:
    if not config.urdf:
        raise SettingError(f"tip needs urdf, or the topic {DESCRIPTION_TOPIC}")
    is_text = config.urdf.lstrip("\ufeff \t\r\n").startswith("<")
    return Urdf(config.urdf) if is_text else Urdf.read(os.path.expanduser(config.urdf))


def _joint(state: str, urdf: Urdf, config: Config) -> str | None:
    """`joint_states:position[elbow]` is the joint `elbow`. A transition's own states need be no joints."""
    if state in urdf.joints:
        return state
    if config.transition and state in config.unmeasured:
        return None
    return match[1] if (match := _IN_BRACKETS.search(state)) else state
