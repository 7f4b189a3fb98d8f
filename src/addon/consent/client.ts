/** The element's dealings with the background and the browser. */
import type { Call } from "../../core/host/calls.js";
import { STATE_KEY, queueKey } from "../../core/host/names.js";
import type { Ping } from "../../core/pings/pings.js";
import { BASE_GRANT, type DataPermissions } from "../../core/study/consent.js";
import type { Overview } from "../api/overview.js";
import { databaseStore } from "../browser/database.js";
import { extensionApi } from "../browser/extension-api.js";
import { declaredGrants, readGrants } from "../browser/grants.js";
import { pagePlatform } from "../page/platform.js";
import { send } from "../page/recording.js";
import type { Situation } from "./screen.js";

/** Of each study's queue. */
const PINGS_SHOWN = 20;

const declared = (): ReturnType<typeof declaredGrants> =>
  declaredGrants(extensionApi().runtime.getManifest());

export async function readSituation(): Promise<Situation> {
  const overview = JSON.parse((await send({ method: "overview", args: [] })) as string) as Overview;
  const [isOn, permissions] = await Promise.all([
    readGrants(extensionApi(), declared()),
    overview.isShared ? send({ all: true, method: "getDataPermissions", args: [] }) : undefined,
  ]);
  const needs = overview.studies.flatMap(({ record, rules }) =>
    rules.isPresent && record.status !== "ended" ? rules.needs : [],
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

/** Says it to all of the add-on's studies. */
export function tell(
  { isShared, studies }: Overview,
  method: "setConsent" | "setPaused",
  value: boolean,
): Promise<unknown> {
  const present = studies.filter(({ rules }) => rules.isPresent);
  const targets = isShared ? [{ all: true }] : present.map(({ rules }) => ({ study: rules.name }));
  const calls: Call[] = targets.map((target) => ({ ...target, method, args: [value] }));
  // An earlier version's studies may still be stored, with their pings.
  if (!isShared && method === "setConsent" && !value)
    calls.unshift({ method: "withdrawFromAll", args: [] });
  return Promise.all(calls.map(send));
}

/** Returns what stops the watching. */
export function watchSituation(look: () => void): () => void {
  const { permissions } = extensionApi();
  const events = declared().optional?.length ? [permissions.onAdded, permissions.onRemoved] : [];
  for (const event of events) event.addListener(look);
  const stop = pagePlatform().watch(STATE_KEY, look);
  return () => {
    for (const event of events) event.removeListener(look);
    stop();
  };
}

let store: ReturnType<typeof databaseStore> | undefined;

/** The oldest of each queue. The rows are left out where this page can't read the database. */
export async function readUnsent({ studies }: Overview): Promise<Ping[]> {
  const queues = studies.map(async ({ record: { name, outbox } }) => {
    const reading =
      outbox.count && (store ??= databaseStore()).rows(queueKey(name), -1, PINGS_SHOWN);
    return [...outbox.pings, ...(reading ? await reading.catch(() => []) : [])];
  });
  return (await Promise.all(queues)).flat();
}
