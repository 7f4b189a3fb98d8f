import { secureUrl, timestamp, traits } from "../base/common-checks.js";
import { isWebUrl } from "../base/url.js";
import {
  anything,
  boolean,
  callable,
  fields,
  listOf,
  mapOf,
  must,
  object,
  oneOf,
  refuse,
  text,
  type Check,
} from "../base/validate.js";
import { checkBranches, expire, name, weight } from "./check-branches.js";
import { linkOf } from "./flags-link-key.js";
import type { OwnSetup, StudiesSetup, StudySetup } from "./study-setup.js";

/** Browsers refuse a longer uninstall URL. */
export const MAX_UNINSTALL_URL = 1023;

/** What marks a plug-in that `createStudies` refuses among its shared ones. */
export interface ForOneStudy {
  isForOneStudy?: true;
}

export const webUrl = must("an http(s) URL", isWebUrl);
const surveyUrls = listOf(webUrl);

export const SHARED = {
  flags: must("what createFlags gives", (value) => !!linkOf(value)),
  consent: oneOf(["required"]),
  telemetry: fields({
    send: boolean,
    removeTestingFlag: boolean,
    endpoint: secureUrl,
    transport: callable,
    heartbeat: boolean,
  }),
  traits,
  participantId: callable,
  uninstallUrl: must(
    `an http(s) URL of up to ${MAX_UNINSTALL_URL} characters`,
    (value) => isWebUrl(value) && value.length <= MAX_UNINSTALL_URL,
  ),
};

export const OWN = {
  title: text,
  description: text,
  weightedVariations: listOf(
    fields({ name, weight, value: anything, flags: anything, prefs: anything }, "name", "weight"),
  ),
  endings: mapOf(
    fields({
      baseUrls: surveyUrls,
      exactUrls: surveyUrls,
      category: oneOf(["ended-positive", "ended-neutral", "ended-negative"]),
      fullname: name,
    }),
  ),
  expire,
  percent: anything,
  when: anything,
  allowEnroll: must("true, false or a function", (value) =>
    ["boolean", "function"].includes(typeof value),
  ),
  dataCollection: listOf(text),
  afterEnding: fields({ openUrls: boolean, uninstall: boolean }),
  testing: fields({ variationName: name, firstRunTimestamp: timestamp, expired: boolean }),
  plugins: listOf(callable),
};

const sharedPlugin: Check = (plugin, path) => {
  callable(plugin, path);
  if ((plugin as ForOneStudy).isForOneStudy)
    refuse(path, "is for one study: move it to that study's plugins");
};

function checkOwn(study: OwnSetup, setupPath: string, flags: unknown): void {
  const { weightedVariations, testing, percent, when } = study;
  const names = checkBranches(weightedVariations, `${setupPath}.weightedVariations`);
  const forced = testing?.variationName;
  if (forced) oneOf(names)(forced, `${setupPath}.testing.variationName`);
  if (flags) linkOf(flags)!.check(study, setupPath);
  else if ((percent ?? when ?? weightedVariations.find((each) => each.flags)) != null)
    refuse(setupPath, "needs setup.flags for percent, when or a branch's flags");
}

/** Throws a `bad-setup` error for the first fault. */
export function checkSetup(setup: StudySetup): void {
  fields({ activeExperimentName: name, ...OWN, ...SHARED }, "weightedVariations")(setup, "setup");
  checkOwn(setup, "setup", setup.flags);
}

export function checkStudiesSetup(setup: StudiesSetup): void {
  const { dataCollection } = OWN;
  const plugins = listOf(sharedPlugin);
  fields({ studies: object, ...SHARED, dataCollection, plugins }, "studies")(setup, "setup");
  for (const [key, study] of Object.entries(setup.studies)) {
    const path = `setup.studies.${key}`;
    name(key, "each key of setup.studies");
    fields(OWN, "weightedVariations")(study, path);
    checkOwn(study, path, setup.flags);
  }
}
