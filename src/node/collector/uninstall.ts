/** The route for an add-on's uninstall URL, whose query is the study's query arguments. */
import { LIBRARY_VERSION, type PingData } from "../../core/pings.js";
import { isWebUrl, withQuery } from "../../core/url.js";
import type { StoredPing } from "../data/stored-ping.js";
import { uuidOf } from "../uuid.js";

/** The two pings that a removed add-on could no longer send. */
export function uninstallPings(query: URLSearchParams, now: string): StoredPing[] {
  const [study, clientId] = [query.get("study") ?? "", query.get("who") ?? ""];
  const states: PingData[] = [
    { study_state: "user-disable", study_state_fullname: "user-disable" },
    { study_state: "exit" },
  ];
  return states.map((data) => ({
    // The same every time, so that reloading the page counts nothing twice.
    id: uuidOf(JSON.stringify([study, clientId, data.study_state])),
    type: "shield-study",
    creationDate: now,
    clientId,
    seq: null,
    payload: {
      version: 3,
      study_name: study,
      branch: query.get("variation") ?? "",
      addon_version: (query.get("addon") ?? "").slice(0, 100),
      shield_version: LIBRARY_VERSION,
      type: "shield-study",
      testing: query.get("testing") === "1",
      data,
    },
  }));
}

/** Where to send the participant: `next` with the other arguments, if its origin is allowed. */
export function surveyUrl(query: URLSearchParams, allowedOrigins: string[]): string | undefined {
  const { next, ...args } = Object.fromEntries(query);
  return isWebUrl(next) && allowedOrigins.includes(new URL(next).origin)
    ? withQuery(next, args)
    : undefined;
}
