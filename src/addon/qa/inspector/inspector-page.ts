/** The inspector page: its state, and the actions that change it. */
import { messageOf } from "../../../core/base/errors.js";
import type { RefreshResult } from "../../../core/flags/flags-setup.js";
import { INSPECTOR_PORT } from "../../../core/platform/reserved-names.js";
import { callBackground } from "../../page/call-background.js";
import type { FlushResult } from "../../studies/api/public-types.js";
import { createView, type InspectorState } from "./draw-inspector.js";
import type { Inspection } from "./inspect-studies.js";

const REFRESH_MS = 500;

const state: InspectorState = { facts: [], studies: [], message: "", problem: "" };
const call = (study: string, method: string, ...args: unknown[]): Promise<unknown> =>
  callBackground(INSPECTOR_PORT, { study, method, args });

function update(change: Partial<InspectorState>): void {
  render(Object.assign(state, change));
}

function act<T>(work: Promise<T>, describe: (result: T) => string): void {
  void work
    .then(describe, (error: unknown) => `Failed: ${messageOf(error)}`)
    .then((message) => update({ message }));
}

const render = createView(document.querySelector("main")!, {
  flush: (study) =>
    act(call(study, "flush"), (result) => `Flushed: ${(result as FlushResult).remaining} left.`),
  end: (study, name) =>
    act(
      call(study, "end", name),
      (ending) => `Ended: ${(ending as { endingName: string }).endingName}.`,
    ),
  setPrefs: (study, values) =>
    act(call(study, "setPrefs", values, location.href), () => "Reloading."),
  consent: (answer) =>
    act(call("", "consent", answer), () => (answer ? "Consent given." : "Consent withdrawn.")),
  pause: (isOn) => act(call("", "pause", isOn), () => (isOn ? "Paused." : "Resumed.")),
  survey: (study, name) => act(call(study, "survey", name), () => `Prompted for ${name}.`),
  reset: () => act(call("", "reset", location.href), () => "Reloading."),
  refresh: () =>
    act(call("", "refresh") as Promise<RefreshResult>, ({ changed, error }) =>
      error
        ? `Failed: ${error}`
        : changed
          ? "Refreshed: the config is new."
          : "Refreshed: no change.",
    ),
  override: (name, text) =>
    act(call("", "override", name, text), () =>
      text ? `Overrode ${name}.` : `Cleared the override of ${name}.`,
    ),
  copy() {
    const inspected = state.studies.map(({ facts, controls, ...rest }) => ({
      ...rest,
      facts: Object.fromEntries(facts),
      prefs: Object.fromEntries(controls?.prefs ?? []),
    }));
    const report = JSON.stringify(
      {
        time: new Date(),
        userAgent: navigator.userAgent,
        ...Object.fromEntries(state.facts),
        inspected,
        flags: state.flags && {
          ...Object.fromEntries(state.flags.facts),
          values: state.flags.rows,
        },
      },
      null,
      2,
    );
    act(navigator.clipboard.writeText(report), () => "Copied.");
  },
});

async function refresh(): Promise<void> {
  try {
    update({ ...((await call("", "inspect")) as Inspection), problem: "" });
  } catch (error) {
    update({ problem: `Does the background call inspector()? ${messageOf(error)}` });
  }
  setTimeout(refresh, REFRESH_MS);
}

void refresh();
