/** The element's calls to the background and to the browser's APIs. */
import type { Ping } from "../../core/pings/pings.js";
import type { Call } from "../../core/platform/call-messages.js";
import { queueKey, STATUS_CHANGE_KEY } from "../../core/platform/reserved-names.js";
import { BASE_GRANT, type DataPermissions } from "../../core/study/consent.js";
import { declaredGrants, readGrants } from "../browser/data-categories.js";
import { databaseWithQueues } from "../browser/queue-table.js";
import { extensionApi } from "../browser/extension-api.js";
import { pagePlatform } from "../page/page-platform.js";
import { send } from "../page/recording.js";
import type { Overview } from "../studies/api/overview.js";
import type { Situation } from "./screen.js";

/** How many queued data pings and heartbeats are shown for each study. */
const PINGS_SHOWN = 20;

const declared = (): ReturnType<typeof declaredGrants> =>
  declaredGrants(extensionApi().runtime.getManifest());

export async function readSituation(): Promise<Situation> {
  const overview = JSON.parse((await send({ method: "overview", args: [] })) as string) as Overview;
  const [isOn, permissions] = await Promise.all([
    readGrants(extensionApi(), declared()),
    overview.isShared ? send({ all: true, method: "getDataPermissions", args: [] }) : undefined,
  ]);
  const needs = overview.studies.flatMap(({ record, settings }) =>
    settings.isPresent && record.status !== "ended" ? settings.needs : [],
  );
  needs.push(BASE_GRANT, ...(overview.commonNeeds ?? []));
  const missingGrants = (declared().optional ?? []).filter(
    (name) => needs.includes(name) && isOn(name) === false,
  );
  return { ...overview, permissions: permissions as DataPermissions | undefined, missingGrants };
}

/** Firefox prompts only if this is called straight from the click. */
export async function requestGrants({ missingGrants }: Situation): Promise<boolean> {
  const wanted = { data_collection: missingGrants } as browser.permissions.Permissions;
  return !missingGrants.length || extensionApi().permissions.request(wanted);
}

/** Sends the participant's choice to all of the add-on's studies. */
export function sendConsentChange(
  { isShared, studies }: Overview,
  method: "setConsent" | "setPaused",
  value: boolean,
): Promise<unknown> {
  const present = studies.filter(({ settings }) => settings.isPresent);
  const targets = isShared
    ? [{ all: true }]
    : present.map(({ settings }) => ({ study: settings.name }));
  const calls: Call[] = targets.map((target) => ({ ...target, method, args: [value] }));
  // A no must also reach studies that an update has dropped, which may still be stored with their pings.
  if (!isShared && method === "setConsent" && !value)
    calls.unshift({ method: "withdrawFromAll", args: [] });
  return Promise.all(calls.map(send));
}

/** Calls `onChange` when the stored state or a grant changes. Returns the function that stops watching. */
export function watchSituation(onChange: () => void): () => void {
  const { permissions } = extensionApi();
  const events = declared().optional?.length ? [permissions.onAdded, permissions.onRemoved] : [];
  for (const event of events) event.addListener(onChange);
  const stop = pagePlatform().watch(STATUS_CHANGE_KEY, onChange);
  return () => {
    for (const event of events) event.removeListener(onChange);
    stop();
  };
}

/**
 * Each study's oldest unsent pings. Data pings and heartbeats are left out if this page can't read IndexedDB.
 */
export async function readUnsent({ studies }: Overview): Promise<Ping[]> {
  const queues = studies.map(async ({ record: { name, outbox } }) => {
    const reading = outbox.count && databaseWithQueues.rows(queueKey(name), -1, PINGS_SHOWN);
    return [...outbox.pings, ...(reading ? await reading.catch(() => []) : [])];
  });
  return (await Promise.all(queues)).flat();
}
