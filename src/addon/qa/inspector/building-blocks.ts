/** The inspector's building blocks. All text goes in as text nodes. */
import { element } from "../../base/element.js";

/** Touches only the cells that changed, so that a selection survives the next refresh. */
export function fill(body: HTMLTableSectionElement, rows: string[][]): void {
  while (body.children.length > rows.length) body.deleteRow(-1);
  rows.forEach((texts, index) => {
    const row = (body.children[index] as HTMLTableRowElement | undefined) ?? body.insertRow();
    texts.forEach((text, column) => {
      const cell =
        row.cells[column] ??
        row.appendChild(column ? element("td", {}) : element("th", { scope: "row" }));
      if (cell.textContent !== text) cell.textContent = text;
    });
  });
}

export function form(
  name: string,
  button: string,
  submit: (values: Record<string, string>) => void,
  ...fields: Node[]
): HTMLFormElement {
  const node = element("form", { className: name }, ...fields, element("button", {}, button));
  node.addEventListener("submit", (event) => {
    event.preventDefault();
    const controls = [...node.querySelectorAll<HTMLInputElement>("input, select")];
    submit(Object.fromEntries(controls.map((control) => [control.name, control.value.trim()])));
  });
  return node;
}

export const headOf = (...titles: string[]): Node =>
  element(
    "thead",
    {},
    element("tr", {}, ...titles.map((text) => element("th", { scope: "col" }, text))),
  );
