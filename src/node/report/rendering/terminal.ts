import { printable } from "../../printable.js";
import { decidingOf } from "../plan.js";
import type { Report, StudyReport } from "../report.js";
import type { Result } from "../results.js";
import {
  EXPLORATORY,
  funnelRows,
  notesOf,
  notesUnder,
  otherDoubts,
  RESULT_COLUMNS,
  resultCells,
  rolloutLines,
  titleOf,
} from "./layout.js";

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

function resultsTable(titled: [string, Result][]): string[] {
  const rows = titled.flatMap(([title, result]) => [
    [title],
    ...result.branches.map((branch) => [`  ${branch.name}`, ...resultCells(result, branch)]),
  ]);
  return table([["", ...RESULT_COLUMNS], ...rows]);
}

const listed = (title: string, items: string[]): string[] =>
  items.length ? [title, ...items.map((item) => `- ${item}`)] : [];

function paragraphsOf(study: StudyReport): string[][] {
  const { name, advice, rollout, results, segments, branches, exploratory } = study;
  const inSegments = segments.flatMap(({ trait, value, results: own }) =>
    decidingOf(own).map((result): [string, Result] => [
      `${trait} ${value}: ${result.name}`,
      result,
    ]),
  );
  const hasResults = results.length > 0 && branches.length > 0;
  return [
    [`Study: ${name}`],
    [advice.summary],
    listed("Why:", advice.reasons),
    listed("Next:", advice.next),
    rollout ? rolloutLines(rollout) : [],
    otherDoubts(study).map((doubt) => `! ${doubt}`),
    hasResults
      ? [
          ...resultsTable(results.map((result) => [titleOf(result), result])),
          ...notesUnder(results),
          ...(exploratory ? [EXPLORATORY] : []),
        ]
      : [],
    inSegments.length ? ["Segments (exploratory)", ...resultsTable(inSegments)] : [],
    branches.length ? table(funnelRows(study)) : [],
    notesOf(study),
  ];
}

export function terminalReport({ studies }: Report): string {
  const paragraphs = studies.flatMap(paragraphsOf).filter((lines) => lines.length);
  const text = paragraphs.map((lines) => lines.map((line) => printable(line)).join("\n"));
  return text.join("\n\n") || "No pings yet.";
}
