// The add-on that a history's versions describe.
import { createStudies, createStudy } from "webext-study";
import { HOUR, SECOND, START } from "../simulated.js";
import { surveyOf } from "./surveys.js";
import { sealing, SEARCH } from "./updates.js";

export const leftUrl = (name) => `https://e.org/left/${name}`;
export const AUTHORS_ERROR = "the author's own";

const endpoint = "https://example.invalid/";
export const TELEMETRY = {
  usual: { endpoint },
  moved: { endpoint: "https://moved.invalid/" },
  off: { endpoint, send: false },
  none: undefined,
  heartbeats: { endpoint, heartbeat: true },
};

export const asksForConsent = ({ flipsConsent }, { needsConsent }) => needsConsent !== flipsConsent;

/** Acts as one of the author's callbacks: it throws, hangs, is slow, or returns `result`. */
export function behave(sim, manner, result) {
  if (manner === "throws") throw new Error(AUTHORS_ERROR);
  if (manner === "hangs") return new Promise(() => {});
  return manner === "is slow" ? sim.sleep(4 * SECOND).then(() => result) : result;
}

/**
 * Creates a version's studies. `group` is what `createStudies` gave, and `asking` has the survey
 * plug-ins.
 */
export function createVersion(sim, version, history) {
  const { form, names, weights, telemetry, needsSearch, encrypts, hasSurveys, value, manners } =
    version;
  const shared = {
    consent: asksForConsent(version, history) ? "required" : undefined,
    telemetry: TELEMETRY[telemetry],
    traits: () => behave(sim, manners.traits, { plan: "free" }),
  };
  const asking = {};
  const setups = names.map((name) => {
    const { hours, closes, allowEnroll, uninstall, survey } = history.terms[name];
    const setup = {
      weightedVariations: weights.map((weight, index) => ({ name: "abc"[index], weight, value })),
      endings: {
        done: { baseUrls: ["https://e.org/done"] },
        expired: { baseUrls: ["https://e.org/expired"] },
        "user-disable": { exactUrls: [leftUrl(name)] },
      },
      expire: { days: hours && hours / 24, date: closes && START + closes * HOUR },
      allowEnroll: () => behave(sim, manners.allowEnroll, allowEnroll),
      afterEnding: { openUrls: true, uninstall },
      dataCollection: needsSearch ? [SEARCH] : [],
      plugins: [
        ...(survey && hasSurveys ? [(asking[name] = surveyOf(survey))] : []),
        ...(encrypts ? [sealing] : []),
      ],
    };
    return [name, setup];
  });
  const group =
    form === "createStudies" && createStudies({ ...shared, studies: Object.fromEntries(setups) });
  const made = setups.map(([name, setup]) => [
    name,
    group ? group.study(name) : createStudy({ activeExperimentName: name, ...shared, ...setup }),
  ]);
  return { group, asking, studies: Object.fromEntries(made) };
}
