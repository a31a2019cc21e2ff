"""Read the estimator's parameters from a ROS 2 parameter file, with no ROS."""

import os
import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..fbf.errors import SettingError
from .config import NODE_NAME
from .encoding import detect_encoding
from .ros_yaml import SECTION, ros_objections

MAX_BYTES = 2**18


class _Loader(yaml.SafeLoader):
    """Reads numbers as ROS does, and refuses what YAML would otherwise drop or blow up in silence."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(None, None, "ROS does not read aliases", self.peek_event().start_mark)
        return super().compose_node(parent, index)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{key.value} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 and nan for text; ROS takes them for numbers.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"([-+]?(\d+\.?\d*|\.\d+)e[-+]?\d+|nan)$", re.IGNORECASE),
    list("-+.0123456789nN"),
)


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The parameters that the file gives the estimator, by their dotted names. They are not yet checked."""
    document = _load(path)
    if not isinstance(document, dict):
        raise SettingError(f"{path} must hold settings as 'key: value' lines")
    sections = dict(_sections(document, ""))
    if not sections:
        return dict(_flatten(document, ""))
    for key, value in document.items():
        if not any(_sections({key: value}, "")):
            raise SettingError(f"{path}: {key!r} stands outside {SECTION}; check its indentation")
    for_all = [name for name in sections if name.endswith("*")]
    named = [name for name in sections if name.rpartition("/")[2] == NODE_NAME]
    named = named or [name for name in sections if name not in for_all and _has_states(sections[name])]
    if len(named) > 1:
        raise SettingError(f"{path} configures several estimators ({', '.join(named)}); keep one")
    if not for_all + named:
        raise SettingError(
            f"{path} has no parameters for the node {NODE_NAME}, only for {', '.join(sections)}"
        )
    return {
        key: value for name in sections if name in for_all + named for key, value in sections[name].items()
    }


def node_objections(path: str | os.PathLike[str]) -> list[str]:
    """Why a node would refuse a file that can be read here. Raises a SettingError for one that cannot."""
    objections = ros_objections(_read(path), _Loader) if isinstance(_load(path), dict) else []
    return [f"the node would refuse {path}: {objection}" for objection in objections]


def _has_states(parameters: dict[str, Any]) -> bool:
    return "state" in parameters or "unmeasured" in parameters


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"cannot read the configuration {path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise SettingError(f"{path} is larger than {MAX_BYTES} bytes, the limit for a configuration")
    return data


def _load(path: str | os.PathLike[str]) -> Any:
    data = _read(path)
    text = data.decode(detect_encoding(data), errors="replace")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        raise SettingError(f"{path}, line {line + 1}: {error.problem}{_advice(text, line)}") from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise SettingError(f"{path} is not a YAML file: {str(error).splitlines()[0]}") from error


def _advice(text: str, line: int) -> str:
    lines = text.splitlines()
    content = "".join(lines[line : line + 1])
    if "\u00a0" in "".join(lines[max(line - 3, 0) : line + 1]):
        return "; replace the no-break space on or just above that line"
    if content.lstrip().startswith("```"):
        return "; remove the lines of backticks, which are Markdown"
    if "\t" in content:
        return "; YAML takes spaces, not tabs"
    if content.count("[") > 1:
        return '; put a channel that holds brackets in "quotes"'
    return ""


def _sections(tree: dict[Any, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's name with its parameters. Namespaces may be nested keys."""
    for key, value in tree.items():
        if key == SECTION:
            if not isinstance(value, dict):
                raise SettingError(f"{SECTION} holds no settings; indent them below it")
            if prefix and len(tree) > 1:
                stray = next(other for other in tree if other != SECTION)
                raise SettingError(f"{stray!r} stands outside {SECTION}; check its indentation")
            yield prefix or "/**", dict(_flatten(value, ""))
        elif isinstance(value, dict):
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}")


def _flatten(tree: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif (key, value) != ("filter", None):  # a group whose every line is commented out
            yield f"{prefix}{key}", value
