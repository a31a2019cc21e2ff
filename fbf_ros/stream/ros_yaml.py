"""What ROS's own parser refuses, or reads otherwise, in a parameter file that is sound YAML."""

import codecs
import re
from collections.abc import Iterator

import yaml

from .encoding import detect_encoding

SECTION = "ros__parameters"

_BOOL = re.compile(r"[YyNn]|[Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF")
_INTEGER = re.compile(r"[-+]?(0[0-7]*|[1-9]\d*|0[xX][0-9a-fA-F]+)")
_FLOAT = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|infinity|\.?nan)", re.IGNORECASE)
_NODE_NAME = re.compile(r"[A-Za-z_]\w*|\*\*?", re.ASCII)
_TEXT = "text"


def ros_objections(data: bytes, loader: type[yaml.SafeLoader]) -> list[str]:
    """Each with its line and its remedy. `loader` must read the bytes as a mapping."""
    objections = []
    encoding = detect_encoding(data)
    text = data.decode(encoding, errors="replace")
    has_utf16_mark = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) and "32" not in encoding
    if not has_utf16_mark and text.lstrip("\ufeff").encode() != data.removeprefix(codecs.BOM_UTF8):
        objections.append("ROS reads UTF-8; save the file so")
    root = yaml.compose(text, loader)
    assert root is not None
    found = [*_in_names(root, is_named=False), *_in_values(root, is_in_flow=False)]
    return objections + list(dict.fromkeys(found))


def _in_names(node: yaml.Node, is_named: bool) -> Iterator[str]:
    """In the keys that lead to each node's parameters."""
    for key, value in node.value:
        if (key.value == SECTION and not is_named) or not _leads_to_section(key, value):
            yield f"ROS needs the settings below the lines `/**:` and `{SECTION}:`"
        elif key.value != SECTION:
            if not all(map(_NODE_NAME.fullmatch, key.value.strip("/").split("/"))):
                yield _at(key, f"{key.value} cannot be the name of a node")
            yield from _in_names(value, is_named=True)


def _leads_to_section(key: yaml.Node, value: yaml.Node) -> bool:
    is_mapping = isinstance(value, yaml.MappingNode)
    return is_mapping and (key.value == SECTION or any(_leads_to_section(*pair) for pair in value.value))


def _in_values(node: yaml.Node, is_in_flow: bool) -> Iterator[str]:
    if isinstance(node, yaml.ScalarNode):
        # The libyaml in some builds of ROS is too old for these.
        if is_in_flow and node.style is None and re.search("[:?]", node.value):
            yield _at(node, f'within brackets, put "{node.value}" in quotes')
        return
    assert isinstance(node, yaml.CollectionNode)
    is_in_flow = is_in_flow or bool(node.flow_style)
    if not node.value:
        yield _at(node, "ROS cannot take an empty list or group; leave it out")
    if isinstance(node, yaml.SequenceNode):
        yield from _in_list([item for item in node.value if isinstance(item, yaml.ScalarNode)])
        for item in node.value:
            yield from _in_values(item, is_in_flow)
        return
    for key, value in node.value:
        if isinstance(value, yaml.ScalarNode) and value.style is None and not value.value:
            yield _at(key, f"ROS needs a value for {key.value}; give one or leave it out")
        elif isinstance(value, yaml.ScalarNode):
            yield from _in_list([value])
        yield from _in_values(key, is_in_flow)
        yield from _in_values(value, is_in_flow)


def _in_list(items: list[yaml.ScalarNode]) -> Iterator[str]:
    misread = [item for item in items if item.tag.endswith(":str") and _kind(item) != _TEXT]
    for item in misread:
        yield _at(item, f'ROS reads {item.value} as {_kind(item)}; put "{item.value}" in quotes')
    kinds = sorted(set(map(_kind, items)))
    if kinds == ["a float", "an integer"]:
        yield _at(items[0], "ROS refuses a list of both integers and floats; write 1 as 1.0")
    elif len(kinds) > 1 and not misread:
        yield _at(items[0], f"ROS refuses a list that holds both {kinds[0]} and {kinds[1]}")


def _kind(node: yaml.ScalarNode) -> str:
    if node.style is None:
        for kind, pattern in (("a truth value", _BOOL), ("an integer", _INTEGER), ("a float", _FLOAT)):
            if pattern.fullmatch(node.value):
                return kind
    return _TEXT


def _at(node: yaml.Node, text: str) -> str:
    return f"line {node.start_mark.line + 1}: {text}"
