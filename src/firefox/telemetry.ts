import { selectPings, type PingQuery, type TelemetryPing } from "../core/platform/bridge-api.js";
import { load } from "./modules.js";

export async function submitPings(pings: TelemetryPing[]): Promise<void> {
  // Some types are commands: "deletion-request" would erase all of this user's Firefox Telemetry.
  const foreign = pings.find(({ type }) => !type.startsWith("shield-study"));
  if (foreign) throw new Error(`${foreign.type} is not a study's ping type`);
  const options = { addClientId: true, addEnvironment: true };
  await Promise.all(
    pings.map(({ type, payload }) =>
      load("TelemetryController").submitExternalPing(type, payload, options),
    ),
  );
}

export async function searchPings(query: PingQuery): Promise<object[]> {
  const archive = load("TelemetryArchive");
  const found = selectPings(await archive.promiseArchivedPingList(), query);
  return query.headersOnly
    ? found
    : Promise.all(found.map(({ id }) => archive.promiseArchivedPingById(id)));
}
