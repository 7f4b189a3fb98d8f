import { printable } from "../printable.js";
import { notesOf, rowsOf, sampleRatioOf } from "./layout.js";
import type { Report } from "./report.js";

function table(given: string[][]): string[] {
  const rows = given.map((row) => row.map((cell) => printable(cell)));
  const widths = rows[0]!.map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]!.length), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, column) => (column ? cell.padStart(widths[column]!) : cell.padEnd(widths[0]!)))
      .join("   "),
  );
}

export function terminalReport({ studies }: Report): string {
  const sections = studies.map((study) => {
    const figures = study.branches.length
      ? [...table(rowsOf(study)), "", sampleRatioOf(study)]
      : ["No participants."];
    return [`Study: ${study.name}`, "", ...figures, ...notesOf(study)]
      .map((line) => printable(line))
      .join("\n");
  });
  return sections.join("\n\n") || "No pings yet.";
}
