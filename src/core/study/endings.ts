/** The names of endings, and their URLs and ping data. Which ending a study gets is decided in life-cycle.ts. */
import { StudyError } from "../base/errors.js";
import { union } from "../base/lists.js";
import { withQuery } from "../base/url.js";
import type { PingData } from "../pings/pings.js";
import type { EndingSettings, StudySettings } from "./settings.js";

const BUILT_IN = [
  "ineligible",
  "expired",
  "user-disable",
  "revoked",
  "variation-removed",
  "retired",
  // Normandy's reasons for unenrolment.
  "install-failure",
  "individual-opt-out",
  "general-opt-out",
  "recipe-not-seen",
  "uninstalled",
  "uninstalled-sideload",
  "unknown",
] as const;

/** The endings that every study has. */
export type BuiltInEnding = (typeof BUILT_IN)[number];

/** How a study ended. */
export interface Ending<E extends string = string> {
  endingName: E | BuiltInEnding;
  /** The ending's `baseUrls` with the query arguments, then its `exactUrls`. */
  urls: string[];
  queryArgs: Record<string, string>;
  /** Whether the library will uninstall the add-on. */
  shouldUninstall: boolean;
  /** The condition that made this client ineligible, when a plug-in decided it. */
  reason?: string;
}

export interface Participant {
  clientId: string;
  participantId?: string;
  branch: string;
}

export function endingNames(settings: EndingSettings): string[] {
  return union(Object.keys(settings.endings), BUILT_IN);
}

export function checkEndingName(name: string, settings: EndingSettings): void {
  if (!endingNames(settings).includes(name)) {
    throw new StudyError("unknown-ending", `unknown ending "${name}": add it to setup.endings`);
  }
}

export function endingData(
  name: string,
  settings: EndingSettings,
): Required<Pick<PingData, "study_state" | "study_state_fullname">> {
  const { category, fullname } = settings.endings[name] ?? {};
  return /^(ineligible|expired|user-disable|ended-(positive|neutral|negative))$/.test(name)
    ? { study_state: name, study_state_fullname: fullname ?? name }
    : { study_state: category ?? "ended-neutral", study_state_fullname: name };
}

export function queryArgsOf(
  name: string,
  who: Participant,
  settings: StudySettings,
): Record<string, string> {
  return {
    shield: "3",
    study: settings.name,
    variation: who.branch,
    updateChannel: settings.channel,
    fxVersion: settings.browserVersion(),
    addon: settings.addonVersion,
    who: who.clientId,
    // This must come directly after `who`, because `urlWithoutWho` removes both with one pattern.
    ...(who.participantId && { participant: who.participantId }),
    testing: settings.testing ? "1" : "0",
    reason: endingNames(settings).includes(name) ? endingData(name, settings).study_state : name,
    fullreason: name,
  };
}

/** Without a participant there are no URLs: nobody who didn't join is sent to a survey. */
export function makeEnding(
  name: string,
  who: Participant | undefined,
  settings: StudySettings,
): Ending {
  const { baseUrls, exactUrls } = (who && settings.endings[name]) ?? {};
  const queryArgs = who ? queryArgsOf(name, who, settings) : {};
  return {
    endingName: name,
    urls: [...(baseUrls ?? []).map((url) => withQuery(url, queryArgs)), ...(exactUrls ?? [])],
    queryArgs,
    shouldUninstall: settings.uninstall,
  };
}

export const urlWithoutWho = (url: string, clientId: string): string =>
  url.replace(new RegExp(`who=${clientId}(&participant=[^&#]*)?`), "who=");

/** The ending as it stands after a withdrawal, with an empty `who` and no `participant`. */
export function withoutWho(ending: Ending, clientId: string): Ending {
  const queryArgs = { ...ending.queryArgs };
  if (queryArgs.who) queryArgs.who = "";
  delete queryArgs.participant;
  return {
    ...ending,
    urls: ending.urls.map((url) => urlWithoutWho(url, clientId)),
    queryArgs,
  };
}
