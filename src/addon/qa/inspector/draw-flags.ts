import { element } from "../../base/element.js";
import { fill, form, headOf } from "./building-blocks.js";
import type { InspectedFlags } from "./inspect-flags.js";

export interface FlagActions {
  refresh(): void;
  override(name: string, text: string): void;
}

/** Builds the flags' section once, and returns the function that refreshes it. */
export function flagsSection(
  root: HTMLElement,
  first: InspectedFlags,
  actions: FlagActions,
): (now: InspectedFlags) => void {
  const [facts, rows] = [element("tbody", {}), element("tbody", {})];
  function show(now: InspectedFlags): void {
    fill(facts, now.facts);
    fill(
      rows,
      now.rows.map(({ name, value, reason }) => [name, value, reason]),
    );
  }
  show(first);
  for (const [index, { name, override }] of first.rows.entries()) {
    const input = element("input", {
      name: "text",
      value: override,
      ariaLabel: `Override of ${name}`,
      placeholder: "JSON, or empty for none",
      spellcheck: false,
    });
    const setter = form("override", "Set", ({ text }) => actions.override(name, text!), input);
    rows.rows[index]!.insertCell().append(setter);
  }
  root.append(
    element(
      "section",
      { className: "flags", ariaLabel: "Flags" },
      element("h2", {}, "Flags"),
      element("table", { className: "facts" }, facts),
      element("div", { className: "actions" }, form("refresh", "Refresh", actions.refresh)),
      element(
        "table",
        { className: "values" },
        headOf("Flag", "Value", "Reason", "Override"),
        rows,
      ),
    ),
  );
  return show;
}
