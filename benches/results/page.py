"""Pages whose tables are written by a program, each between its name and `end` in comments."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

Rows = Iterator[list[object]]
Context = TypeVar("Context")
DOCS = Path(__file__).parents[2] / "docs"


def markdown(rows: Rows) -> str:
    heading, *body = ([f"{x:.3f}" if isinstance(x, float) else str(x) for x in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *body])


def replace(page: Path, name: str, table: str) -> None:
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = marked.subn(lambda marks: f"{marks[1]}\n{table}\n{marks[2]}", page.read_text())
    if count != 1:
        raise RuntimeError(f"{page} has {count} places for the table {name}")
    page.write_text(text)


def fill(page: str, tables: Sequence[Callable[[Context], Rows]], context: Context) -> None:
    for table in tables:
        print(table.__name__, file=sys.stderr)
        replace(DOCS / page, table.__name__, markdown(table(context)))
