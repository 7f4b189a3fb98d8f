/** Draws the inspector's state. */
import { element } from "../../base/element.js";
import { fill, form, headOf } from "./building-blocks.js";
import { flagsSection, type FlagActions } from "./draw-flags.js";
import type { InspectedStudy, Inspection } from "./inspect-studies.js";

export interface InspectorState extends Inspection {
  /** The outcome of the last action. */
  message: string;
  /** Why the background can't be reached. */
  problem: string;
}

export interface Actions extends FlagActions {
  flush(study: string): void;
  end(study: string, ending: string): void;
  setPrefs(study: string, values: Record<string, string>): void;
  survey(study: string, name: string): void;
  consent(answer: boolean): void;
  pause(isOn: boolean): void;
  reset(): void;
  copy(): void;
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

function controlsOf(
  name: string,
  { prefs, branches, endings, surveys }: NonNullable<InspectedStudy["controls"]>,
  actions: Actions,
): Node[] {
  const [branchPref, forced] = prefs.at(-1)!;
  const inputs = prefs
    .slice(0, -1)
    .map(([pref, value]) =>
      labelled(pref, element("input", { name: pref, value, spellcheck: false })),
    );
  // Sends only the prefs that QA changed: the library may have written the first-run pref since this
  // was drawn.
  function setPrefs(values: Record<string, string>): void {
    const before = new Map(prefs);
    actions.setPrefs(
      name,
      Object.fromEntries(
        Object.entries(values).filter(([pref, value]) => before.get(pref) !== value),
      ),
    );
  }
  const makeDue = form(
    "survey",
    "Make due now",
    ({ survey }) => actions.survey(name, survey!),
    labelled("Survey", choice("survey", surveys)),
  );
  return [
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
      ...(surveys.length ? [makeDue] : []),
      form("flush", "Flush", () => actions.flush(name)),
    ),
    form("prefs", "Set prefs and reload", setPrefs, ...inputs),
  ];
}

/** Builds a study's section once, and returns the function that refreshes it. */
function section(
  root: HTMLElement,
  { name, controls }: InspectedStudy,
  actions: Actions,
): (now: InspectedStudy) => void {
  const [facts, pings] = [element("tbody", {}), element("tbody", {})];
  root.append(
    element(
      "section",
      { ariaLabel: name },
      element("h2", {}, name),
      element("table", { className: "facts" }, facts),
      ...(controls ? controlsOf(name, controls, actions) : []),
      element(
        "details",
        { open: !!controls },
        element("summary", {}, "Recent pings"),
        element("table", { className: "pings" }, headOf("Seq", "Created", "Type", "Data"), pings),
      ),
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

export function createView(root: HTMLElement, actions: Actions): (state: InspectorState) => void {
  const [message, facts] = [element("p", { role: "status" }), element("tbody", {})];
  const sections = new Map<string, (now: InspectedStudy) => void>();
  const forStudies = element(
    "div",
    { className: "actions" },
    form("consent", "Give consent", () => actions.consent(true)),
    form("withdraw", "Withdraw consent", () => actions.consent(false)),
    form("pause", "Pause", () => actions.pause(true)),
    form("resume", "Resume", () => actions.pause(false)),
    form("reset", "Reset all studies", actions.reset),
  );
  let showFlags: ReturnType<typeof flagsSection> | undefined;
  root.append(
    element(
      "header",
      {},
      element("h1", {}, "Study inspector"),
      form("copy", "Copy diagnostic report", actions.copy),
    ),
    message,
    element("table", { className: "addon" }, facts),
    forStudies,
  );
  return (state) => {
    const text = state.problem || state.message;
    if (message.textContent !== text) message.textContent = text;
    fill(facts, state.facts);
    forStudies.hidden = !!state.flags && !state.studies.length;
    if (state.flags) (showFlags ??= flagsSection(root, state.flags, actions))(state.flags);
    for (const study of state.studies) {
      if (!sections.has(study.name)) sections.set(study.name, section(root, study, actions));
      sections.get(study.name)!(study);
    }
  };
}
