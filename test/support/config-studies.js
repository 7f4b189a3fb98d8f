// Helpers for studies whose branches set flags, in the simulated browser.
import { createStudies } from "webext-study";
import { connectFlags, createFlags } from "webext-study/flags";
import { KEY, remoteWith } from "./flags.js";
import { countOperations, HOUR, idle, MINUTE, setupWith, simulateAddon } from "./simulated.js";

export const FLAGS = { toolbar: false, maxTabs: 20, theme: "light" };

/** A study in which everyone gets the branch `new`, which sets these flags. */
export const overFlags = (flags, more) => ({
  weightedVariations: [
    {
      name: "control",
      weight: 0,
      flags: Object.fromEntries(Object.keys(flags).map((name) => [name, FLAGS[name] ?? false])),
    },
    { name: "new", weight: 1, flags },
  ],
  expire: { days: 14 },
  ...more,
});

export const toolbarStudy = (more) => overFlags({ toolbar: true }, more);
export const tabsStudy = (more) => overFlags({ maxTabs: 50 }, more);

/** @param more `flags` goes to `createFlags`, and the rest to `createStudies`. */
export const loopScript =
  (studies = {}, { flags: own, ...shared } = {}) =>
  () => {
    const flags = createFlags({ defaults: FLAGS, remote: remoteWith([KEY]), ...own });
    const research = createStudies({ flags, telemetry: setupWith().telemetry, ...shared, studies });
    const setUp = research.setup();
    setUp.catch(() => {});
    return { flags, research, setUp };
  };

/**
 * Starts a background that returns `flags` and `research`, and puts both on the simulated browser.
 */
export async function simulateLoop(background, config = {}, options = {}) {
  const sim = await simulateAddon(background, { config, ...options });
  for (const key of ["flags", "research"])
    Object.defineProperty(sim, key, { get: () => sim.background[key] });
  return Object.assign(sim, {
    /** Publishes a config, and waits for the add-on to fetch it by itself. */
    async poll(next) {
      sim.publish(next);
      await sim.advance(HOUR);
    },
    status: async (name) => (await sim.research.study(name).getStudyInfo()).status,
    /** The results of `explain(name)` in a page and in the background. */
    explained: (name) =>
      Promise.all([connectFlags(FLAGS), sim.flags].map((to) => to.explain(name))),
  });
}

/**
 * Counts the operations and requests of an idle day. `kind` is "alone" for flags with no study, or
 * "bundled" or "whole" for 50 studies of that kind, none of which the client enters.
 */
export async function idleDayOutside(kind) {
  const names = Array.from({ length: 50 }, (_, n) => `n${n}`);
  const each = (value) => Object.fromEntries(names.map((name) => [name, value(name)]));
  const studies = each((name) => overFlags({ [name]: true }, { percent: 0 }));
  const flags = { defaults: each(() => false), remote: remoteWith([KEY]) };
  const background =
    kind === "alone"
      ? () => createFlags(flags)
      : loopScript(kind === "bundled" ? studies : {}, { flags });
  const config = { flags: each(() => [{ value: true }]), ...(kind === "whole" && { studies }) };
  const sim = await simulateAddon(background, { config });
  await sim.advance(MINUTE);
  const [counts, before] = [countOperations(sim), sim.requests];
  await idle(sim, 24);
  const operations = Object.values(counts).reduce((sum, count) => sum + count);
  return { operations, requests: sim.requests - before };
}
