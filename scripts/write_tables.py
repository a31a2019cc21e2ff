"""Fill the reference tables in docs/ from the declarations: python -m scripts.write_tables [--check]

A table stands between `<!-- table: NAME -->` and `<!-- end -->`, where NAME is a key of `TABLES`.
"""

import argparse
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from fbf_ros.fbf.paper.paper_settings import PaperSettings
from fbf_ros.fbf.schema import Spec, specs
from fbf_ros.fbf.settings import HUGE, TINY, Settings
from fbf_ros.nodes.demo.scenarios import Scenario
from fbf_ros.nodes.estimator import interface
from fbf_ros.stream.config import Config
from fbf_ros.stream.localization.localizer_config import LocalizerConfig

ROOT = Path(__file__).parents[1]
KINDS = {bool: "bool", int: "integer", float: "float", str: "text"}
BLOCK = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def allowed(spec: Spec) -> str:
    if spec.choices:
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    if spec.minimum == TINY:
        values = "positive"
    elif spec.minimum is not None and spec.maximum in (None, HUGE):
        values = f"≥{spec.minimum:.10g}"
    elif spec.minimum is not None:
        values = f"{spec.minimum:.10g}–{spec.maximum:.10g}"
    else:
        values = KINDS[spec.kind] if spec.maximum is None else f"≤{spec.maximum:.10g}"
    return values + " list" * spec.many


def settings_table(declared: Mapping[str, Spec]) -> str:
    def with_default(name: str, spec: Spec) -> str:
        return f"`{name}`" if spec.default in (None, (), "") else f"`{name}: {json.dumps(spec.default)}`"

    rows = ([with_default(name, spec), allowed(spec), spec.meaning] for name, spec in declared.items())
    return table(["Name, default", "Values", "Meaning"], rows)


def endpoints_table(endpoints: Iterable[interface.Endpoint]) -> str:
    return table(["Name", "Type", "Meaning"], ([f"`{name}`", kind, text] for name, kind, text in endpoints))


TABLES = {
    "topics": endpoints_table([*interface.PUBLISHED, *interface.SUBSCRIBED]),
    "services": endpoints_table(interface.SERVICES),
    "fixed parameters": settings_table({name: spec for name, spec in specs(Config).items() if not spec.live}),
    "live parameters": settings_table({name: spec for name, spec in specs(Config).items() if spec.live}),
    "settings": settings_table(specs(Settings)),
    "paper settings": settings_table(specs(PaperSettings)),
    "localizer": settings_table(specs(LocalizerConfig)),
    "simulator": settings_table(specs(Scenario)),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a page is out of date")
    parser.add_argument("pages", nargs="*", type=Path, default=sorted((ROOT / "docs").glob("*.md")))
    arguments = parser.parse_args()
    status = 0
    for page in arguments.pages:
        old = page.read_text(encoding="utf-8")
        new = BLOCK.sub(lambda block: block[1] + TABLES[block[2]] + block[3], old)
        if new != old and arguments.check:
            print(f"{page} is out of date; run python -m scripts.write_tables", file=sys.stderr)
            status = 1
        elif new != old:
            page.write_text(new, encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main())
