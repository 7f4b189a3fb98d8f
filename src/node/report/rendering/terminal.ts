import { printable } from "../../printable.js";
import type { Report, StudyReport } from "../report.js";
import { configLines, funnelRows, HOW_TO_READ, notesOf, otherDoubts } from "./layout.js";
import { RESULT_COLUMNS, resultTables, type ResultTable } from "./result-rows.js";

/** A row of one cell is a heading. */
function table(given: string[][]): string[] {
  const rows = given.map((row) => row.map((cell) => printable(cell)));
  const widths = rows[0]!.map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row.length > 1 ? row[column]!.length : 0), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, column) => (column ? cell.padStart(widths[column]!) : cell.padEnd(widths[0]!)))
      .join("   ")
      .trimEnd(),
  );
}

function resultsTable({ title, note, groups }: ResultTable): string[] {
  const rows = groups.flatMap((group) => [
    [group.title],
    ...group.rows.map(({ name, cells }) => [`  ${name}`, ...cells.map((cell) => cell || "-")]),
  ]);
  return [...table([[title, ...RESULT_COLUMNS], ...rows]), ...(note ? [note] : [])];
}

const listed = (title: string, items: string[]): string[] =>
  items.length ? [title, ...items.map((item) => `- ${item}`)] : [];

function paragraphsOf(study: StudyReport): string[][] {
  const { name, advice, cautions, branches, planHash } = study;
  const funnel = branches.length ? table(funnelRows(study)) : [];
  if (study.trial)
    return [[`Study: ${name}`], funnel, [...notesOf(study), ...advice.next], [advice.summary]];
  const tables = resultTables(study);
  return [
    [`Study: ${name}`],
    [advice.summary],
    listed("Why:", advice.reasons),
    listed("Next:", advice.next),
    listed("Cautions:", cautions),
    configLines(study),
    otherDoubts(study).map((doubt) => `! ${doubt}`),
    ...tables.map(resultsTable),
    tables.length ? [HOW_TO_READ] : [],
    funnel,
    [...notesOf(study), ...(planHash ? [`The plan's hash: ${planHash}`] : [])],
  ];
}

export function terminalReport({ studies }: Report): string {
  const paragraphs = studies.flatMap(paragraphsOf).filter((lines) => lines.length);
  const text = paragraphs.map((lines) => lines.map((line) => printable(line)).join("\n"));
  return text.join("\n\n") || "No pings yet.";
}
