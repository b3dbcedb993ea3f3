"""Makes the tables of docs/results.md through the API, and writes them into that page."""

import argparse
import re
import sys
from pathlib import Path

from . import ssvep
from .service import private_lab
from .study import Study
from .tables import TABLES, Rows

PAGE = Path(__file__).parents[2] / "docs" / "results.md"


def markdown(rows: Rows) -> str:
    heading, *body = ([f"{x:.3f}" if isinstance(x, float) else str(x) for x in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *body])


def replace(name: str, table: str) -> None:
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, count = marked.subn(lambda marks: f"{marks[1]}\n{table}\n{marks[2]}", PAGE.read_text())
    if count != 1:
        raise RuntimeError(f"{PAGE} has {count} places for the table {name}")
    PAGE.write_text(page)


def main() -> None:
    tables = {table.__name__: table for table in [*TABLES, *ssvep.TABLES]}
    parser = argparse.ArgumentParser("python3 -m benches.results", description=__doc__)
    parser.add_argument("evoked", type=Path, help="the binary")
    parser.add_argument("data", type=Path, help="the folder that holds the datasets, at any depth")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()

    with private_lab(args.evoked, args.workers) as lab:
        study = Study(lab, args.data)
        for name in args.only:
            print(name, file=sys.stderr)
            replace(name, markdown(tables[name](study)))


main()
