/** The route for an add-on's uninstall URL, whose query is the study's query arguments. */
import { isWebUrl, withQuery } from "../../core/base/url.js";
import { LIBRARY_VERSION, type PingData } from "../../core/pings/pings.js";
import { faultOf, type StoredPing } from "../data/stored-ping.js";
import { uuidOf } from "../uuid.js";
import { arrivalOf } from "./batch.js";
import type { Arrival } from "./store.js";

export type Answer = [status: number, body?: string | Buffer, headers?: Record<string, string>];

const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy":
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'",
  "referrer-policy": "no-referrer",
};

function page(status: number, body: string): Answer {
  const html = `<!doctype html><html lang="en"><meta charset="utf-8"><title>You have left the study</title>
<meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<body style="max-width: 32em; margin: 4em auto; padding: 0 1em; font: 1.1rem/1.5 system-ui">${body}</html>`;
  return [status, html, PAGE_HEADERS];
}

function offerToErase(query: URLSearchParams): string {
  // Percent-encoded, so nothing of the visitor's can end the attribute.
  const target = new URLSearchParams({
    study: query.get("study")!,
    variation: query.get("variation") ?? "",
    who: query.get("who")!,
    ...(query.get("testing") === "1" && { testing: "1" }),
    erase: "1",
  });
  return `<form method="post" action="?${`${target}`.replaceAll("&", "&amp;")}"><button>Delete my data</button></form>`;
}

/** The two pings that a removed add-on could no longer send. */
function uninstallPings(query: URLSearchParams, now: string): StoredPing[] {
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
function surveyUrl(query: URLSearchParams, allowedOrigins: string[]): string | undefined {
  const { next, ...args } = Object.fromEntries(query);
  return isWebUrl(next) && allowedOrigins.includes(new URL(next).origin)
    ? withQuery(next, args)
    : undefined;
}

/**
 * @param save Resolves with an answer only if it couldn't store the pings.
 * @param isErasing Whether the client's pings may still be there after its deletion request.
 */
export async function takeUninstall(
  query: URLSearchParams,
  now: string,
  surveyOrigins: string[],
  save: (pings: Arrival[]) => Promise<Answer | undefined>,
  isErasing: (clientId: string) => boolean,
): Promise<Answer> {
  const pings = uninstallPings(query, now);
  if (faultOf(pings[0]))
    return [400, "this URL needs the study's query arguments: study, variation and who"];
  // A study that promises deletion must not have a misspelt value ignored.
  if (!["0", "1"].includes(query.get("erase") ?? "0")) return [400, "erase must be 1 or 0"];
  const erases = query.get("erase") === "1";
  const toStore: StoredPing[] = erases ? [{ ...pings[0]!, type: "deletion-request" }] : pings;
  const refusal = await save(toStore.map((ping) => arrivalOf(ping, now)));
  if (refusal) return refusal;

  if (erases) for (const name of ["erase", "who", "participant"]) query.delete(name);
  const location = surveyUrl(query, surveyOrigins);
  if (location) return [303, "", { location, "referrer-policy": "no-referrer" }];
  const erasure = isErasing(pings[0]!.clientId)
    ? "<p>Your request to delete your data is recorded. The data is no longer used, and is being deleted."
    : "<p>Your data has been deleted.";
  const rest = erases ? erasure : offerToErase(query);
  return query.has("next")
    ? page(
        400,
        `<p>You have left the study. The survey's origin is not on this collector's allow-list.${rest}`,
      )
    : page(200, `<p>You have left the study. Thank you for taking part.${rest}`);
}
