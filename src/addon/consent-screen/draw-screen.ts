/** Draws the screen into a shadow root. Nodes are reused where possible, so that a redraw keeps the focus. */
import { element } from "../base/element.js";
import { setPhrase, type Phrase, type Say } from "./labels.js";
import type { Action, Row, Screen } from "./screen.js";
import { STYLE } from "./style.js";

export interface Drawing {
  /** Absent until the background has answered. */
  screen?: Screen;
  problem?: Phrase;
  isBusy: boolean;
  say: Say;
  /** Formats a date in English if `isEnglish`, and otherwise in the page's language. */
  formatDate(time: number, isEnglish?: boolean): string;
}

export interface View {
  draw(drawing: Drawing): void;
  /** Fills "See what is stored and sent". */
  showData(nodes: Node[]): void;
  isDataOpen(): boolean;
}

/** Makes an element whose `class` and `part` are both this name, so that the page can style it. */
function named<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  name: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const node = element(tag, {}, ...children);
  node.className = name;
  node.setAttribute("part", name);
  return node;
}

/** Replaces the children only if they differ, so that a selection or a scroll position survives a redraw. */
function setChildren(parent: Element, nodes: Node[]): void {
  const isSame = (node: Node, index: number): boolean => node.isEqualNode(parent.children[index]!);
  if (nodes.length !== parent.children.length || !nodes.every(isSame))
    parent.replaceChildren(...nodes);
}

function rowNode({ title, description, state, date }: Row, { say, formatDate }: Drawing): Node {
  // The author's text may have another direction than the page, hence `bdi`.
  const own = (name: string, text: string): Node => named("span", name, element("bdi", {}, text));
  return named(
    "li",
    "study",
    own("title", title),
    setPhrase(
      named("span", "state"),
      say(state, date === undefined ? {} : { date: formatDate(date, say(state).isEnglish) }),
    ),
    ...(description ? [own("description", description)] : []),
  );
}

export function createView(
  root: ShadowRoot,
  on: { action(action: Action): void; openData(): void },
): View {
  const [status, hint, problem] = [named("p", "status"), named("p", "hint"), named("p", "problem")];
  const actions = named("div", "actions");
  const [caption, list, none] = [named("p", "caption"), element("ul", {}), named("p", "none")];
  const studies = named("div", "studies", caption, list, none);
  const [summary, data] = [element("summary", {}), element("div", {})];
  const details = named("details", "data", summary, data);
  // The panel's name is a hidden element, since an `aria-label` can't have a language of its own.
  const name = element("span", { id: "name", hidden: true });
  const panel = named("div", "panel", name, status, hint, problem, actions, studies, details);
  const buttons = new Map<Action, HTMLButtonElement>();
  status.tabIndex = -1;
  caption.id = "studies";
  panel.setAttribute("aria-labelledby", name.id);
  list.setAttribute("aria-labelledby", caption.id);
  for (const [node, role] of [
    [panel, "group"],
    [status, "status"],
    [problem, "alert"],
  ] as const)
    node.setAttribute("role", role);
  details.addEventListener("toggle", on.openData);
  panel.hidden = true;

  // Unlike a style element, a constructed sheet works under any content security policy.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  root.adoptedStyleSheets = [sheet];
  root.append(element("slot", {}), panel);

  function buttonFor(action: Action): HTMLButtonElement {
    const button = element("button", { type: "button", name: action });
    button.setAttribute("part", "button");
    // Ignore a double click's second click, which would hit whichever button has replaced the first.
    button.addEventListener("click", ({ detail }) => detail < 2 && on.action(action));
    buttons.set(action, button);
    return button;
  }

  function drawActions(wanted: Action[], say: Say): void {
    const nodes = wanted.map((action) => buttons.get(action) ?? buttonFor(action));
    for (const [index, node] of nodes.entries()) setPhrase(node, say(wanted[index]!));
    const focused = actions.contains(root.activeElement) && (root.activeElement as HTMLElement);
    setChildren(actions, nodes);
    actions.hidden = !nodes.length;
    // If the focused button is gone, focus the status: a key that is still down would press another button.
    if (focused) (focused.isConnected ? focused : status).focus({ preventScroll: true });
  }

  return {
    draw(drawing) {
      const { screen, say } = drawing;
      const rows = screen?.rows ?? [];
      panel.hidden = !screen && !drawing.problem;
      setPhrase(name, say("name"));
      actions.setAttribute("aria-busy", `${drawing.isBusy}`);
      setPhrase(status, screen && say(screen.status));
      setPhrase(hint, screen?.hint && say(screen.hint));
      setPhrase(problem, drawing.problem);
      drawActions(screen?.actions ?? ["retry"], say);
      studies.hidden = !rows.length && screen?.status !== "takingPart";
      setPhrase(caption, say("studies"));
      setPhrase(none, say("noStudies"));
      [list.hidden, none.hidden] = [!rows.length, rows.length > 0];
      setChildren(
        list,
        rows.map((row) => rowNode(row, drawing)),
      );
      details.hidden = !screen || screen.status === "privateWindow";
      setPhrase(summary, say("data"));
    },
    showData: (nodes) => setChildren(data, nodes),
    isDataOpen: () => details.open,
  };
}
