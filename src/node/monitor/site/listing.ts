import { headers } from "../../report/rendering/page.js";

/**
 * A table whose rows become cards on a phone. The roles keep it a table for a screen reader there.
 * @param rows Each cell as HTML.
 */
export function listing(
  kind: string,
  heading: string,
  columns: string[],
  rows: string[][],
): string {
  const label = (column: number): string =>
    column > 1 ? `<span class="label" aria-hidden="true">${columns[column]}</span>` : "";
  const cell = (html: string, column: number): string =>
    column
      ? `<td role="cell">${label(column)}${html}</td>`
      : `<th scope="row" role="rowheader">${html}</th>`;
  return `<table class="listing ${kind}" role="table" aria-label="${heading}"><thead>${headers(columns)}</thead>
    <tbody>${rows.map((cells) => `<tr role="row">${cells.map(cell).join("")}</tr>`).join("\n")}</tbody></table>`;
}
