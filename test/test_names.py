"""A name means one thing: no two modules share one, and no two classes."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [path for top in ("fbf_ros", "benchmarks", "scripts") for path in (ROOT / top).rglob("*.py")]


def repeated(names):
    counts = Counter(names)
    assert counts
    return [name for name, count in counts.items() if count > 1]


def test_modules():
    names = (path.parent.name if path.stem == "__init__" else path.stem for path in SOURCES)
    assert repeated(name for name in names if name != "__main__") == []


def test_classes():
    nodes = (node for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes())))
    assert repeated(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)) == []
