"""Import the code that a configuration names: plugins, and known functions. Imports no NumPy."""

import importlib
import importlib.util
import os
import sys
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..fbf.errors import SettingError


def import_plugins(plugins: Iterable[str]) -> None:
    """Each is FILE.py or package.module, and registers its parts as it is imported."""
    for plugin in plugins:
        _module("plugins", plugin)


def named_function(key: str, reference: str) -> Callable[..., Any]:
    """The function at FILE.py:NAME or package.module:NAME. `key` is the setting that names it."""
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not where or not name.isidentifier():
        raise SettingError(f"{key}: {reference!r} is not of the form FILE.py:NAME or package.module:NAME")
    members = vars(_module(key, where))
    if not callable(members.get(name)):
        functions = [each for each, member in members.items() if callable(member) and each[0] != "_"]
        raise SettingError(
            f"{key}: {where} has no function {name!r}; it has {', '.join(functions) or 'none'}"
        )
    return members[name]


def _module(key: str, where: str) -> ModuleType:
    path = Path(os.path.realpath(os.path.expanduser(where)))
    is_file = where.endswith(".py")
    if is_file and not path.is_file():
        raise SettingError(f"{key}: there is no file {where}")
    # Last in the search, so that a file of the user's hides no installed package.
    folder = str(path.parent) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return _from_file(path) if is_file else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise SettingError(f"{key}: cannot import {where}: {type(error).__name__}: {error}") from error


def _from_file(path: Path) -> ModuleType:
    """The module's name is the same in every process, so that its parts can be sent to the tuner's."""
    name = f"fbf_user_{zlib.crc32(os.fsencode(path)):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
