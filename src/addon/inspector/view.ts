/** Draws the inspector's state. All text goes in as text nodes. */
import type { Snapshot } from "./snapshot.js";

export interface State {
  studies: Snapshot[];
  /** The outcome of the last action. */
  message: string;
  /** Why the background can't be reached. */
  problem: string;
}

export interface Actions {
  flush(study: string): void;
  end(study: string, ending: string): void;
  setPrefs(study: string, values: Record<string, string>): void;
  reset(study: string): void;
  copy(): void;
}

function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Touches only the cells that changed, so that a selection survives the next refresh. */
function fill(body: HTMLTableSectionElement, rows: string[][]): void {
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

function form(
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

const labelled = (text: string, control: Node): Node =>
  element("label", {}, element("span", {}, text), control);

function choice(name: string, choices: string[], chosen?: string): Node {
  return element(
    "select",
    { name },
    ...choices.map((value) =>
      element("option", { value, selected: value === chosen }, value || "(not forced)"),
    ),
  );
}

/** Builds a study's section once, and returns the function that refreshes it. */
function section(
  root: HTMLElement,
  { name, versions, prefs, branches, endings }: Snapshot,
  actions: Actions,
): (now: Snapshot) => void {
  const [facts, pings] = [element("tbody", {}), element("tbody", {})];
  const [branchPref, forced] = prefs.at(-1)!;
  const inputs = prefs
    .slice(0, -1)
    .map(([pref, value]) =>
      labelled(pref, element("input", { name: pref, value, spellcheck: false })),
    );
  const head = element(
    "tr",
    {},
    ...["Seq", "Created", "Type", "Data"].map((text) => element("th", { scope: "col" }, text)),
  );
  // Only what QA changed: the library may have written the first-run pref since this was drawn.
  const changed = (values: Record<string, string>): Record<string, string> =>
    Object.fromEntries(
      Object.entries(values).filter(
        ([pref, value]) => !prefs.some((old) => old[0] === pref && old[1] === value),
      ),
    );
  const setPrefs = (values: Record<string, string>): void =>
    actions.setPrefs(name, changed(values));
  root.append(
    element(
      "section",
      {},
      element("h2", {}, name, " ", element("small", {}, versions)),
      element("table", { className: "facts" }, facts),
      element("h3", {}, "Actions"),
      element(
        "div",
        { className: "actions" },
        form(
          "branch",
          "Force and reload",
          setPrefs,
          labelled("Branch", choice(branchPref, ["", ...branches], forced)),
        ),
        form(
          "end",
          "End now",
          ({ ending }) => actions.end(name, ending!),
          labelled("Ending", choice("ending", endings)),
        ),
        form("flush", "Flush", () => actions.flush(name)),
        form("reset", "Reset all studies", () => actions.reset(name)),
      ),
      form("prefs", "Set prefs and reload", setPrefs, ...inputs),
      element("h3", {}, "Recent pings"),
      element("table", { className: "pings" }, element("thead", {}, head), pings),
    ),
  );
  return (now) => {
    fill(facts, now.facts);
    fill(
      pings,
      now.pings.map(({ seq, creationDate, type, payload }) => [
        `${seq}`,
        creationDate,
        type,
        JSON.stringify(payload.data),
      ]),
    );
  };
}

export function createView(root: HTMLElement, actions: Actions): (state: State) => void {
  const message = element("p", { role: "status" });
  const sections = new Map<string, (now: Snapshot) => void>();
  root.append(
    element(
      "header",
      {},
      element("h1", {}, "Study inspector"),
      form("copy", "Copy diagnostic report", actions.copy),
    ),
    message,
  );
  return (state) => {
    const text = state.problem || state.message;
    if (message.textContent !== text) message.textContent = text;
    for (const study of state.studies) {
      if (!sections.has(study.name)) sections.set(study.name, section(root, study, actions));
      sections.get(study.name)!(study);
    }
  };
}
