// Subjects by methods. Each cell leads to its run.

import { address } from "../lib/address.js";
import { NOTHING, score, words } from "../lib/format.js";
import { ERRORS } from "../lib/names.js";
import { extent, isNumber } from "../lib/numbers.js";
import { BLANK, sequential } from "./colour.js";
import { gridPlot } from "./grid.js";
import { linear, rounded } from "./scale.js";

/** @param {import("../lib/types.js").Comparison} comparison @param {number} width */
export function heatMap({ columns, rows, datasets, metric }, width) {
  const values = rows.flatMap((row) => row.cells.map((cell) => cell?.value)).filter(isNumber);
  const lessIsBetter = ERRORS.includes(metric);
  const [low, high] = rounded(extent(values));
  const [worst, best] = lessIsBetter ? [high, low] : [low, high];
  const share = linear([low, high], lessIsBetter ? [1, 0] : [0, 1]);

  /** @param {(number | null | undefined)[]} row */
  const painted = (row) => {
    const winner = extent(row.filter(isNumber))[lessIsBetter ? 0 : 1];
    return row.map((value) => ({
      fill: isNumber(value) ? sequential(share(value)) : BLANK,
      text: score(value),
      strong: value === winner && row.length > 1,
    }));
  };
  const hasSeveral = Object.keys(datasets).length > 1;
  const subjects = rows.map(({ dataset, subject, cells, comparable }, index) => ({
    name: comparable ? subject : `${subject} ‡`,
    heading: hasSeveral && rows[index - 1]?.dataset !== dataset ? datasets[dataset] : undefined,
    cells: painted(cells.map((cell) => cell?.value)).map((paint, column) => {
      const cell = cells[column];
      if (!cell) return { fill: BLANK };
      const result = paint.text === NOTHING ? "no value" : `${words(metric)} ${paint.text}`;
      return {
        ...paint,
        text: cell.seen ? `${paint.text}†` : paint.text,
        title: `Subject ${subject}, ${columns[column].label}: ${result}`,
        href: address(`/runs/${cell.run}`),
      };
    }),
  }));
  const means = { name: "Mean", apart: true, cells: painted(columns.map(({ mean }) => mean)) };
  const grid = {
    columns: columns.map((column) => column.label),
    rows: [...subjects, means],
    rowHeight: rows.length > 24 ? 20 : rows.length > 10 ? 23 : rows.length > 5 ? 30 : 44,
    key: { ramp: sequential, low: `${words(metric)}  ${score(worst)}`, high: score(best) },
  };
  return gridPlot(grid, width);
}
