/** Where a study's next upload goes, also when an update has dropped the study or changed its endpoint. */
import type { Destination } from "../../../core/pings/outbox.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { SharedSetup, Transport } from "../../../core/setup/study-setup.js";
import { destinationsOf, hasWithdrawn, type StudyRecord } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import type { CreatedStudy } from "./study-instance.js";
import { destinationOf, transportOf } from "./transport.js";

export type Transports = Map<Destination, Transport>;

/** The first `telemetry` among the add-on's setups that says where pings go. */
export const telemetryOf = (
  setups: readonly SharedSetup[],
): NonNullable<SharedSetup["telemetry"]> =>
  setups.find(({ telemetry }) => telemetry?.endpoint ?? telemetry?.transport)?.telemetry ?? {};

/** Returns the function that gives a study's transports. `own` is that study, if the add-on has created it. */
export function createRouter(
  platform: Platform,
  created: ReadonlyMap<string, CreatedStudy>,
  shared: readonly SharedSetup[],
): (record: StudyRecord, settings: StudySettings, own?: CreatedStudy) => Transports {
  /**
   * Where pings for this destination go, and through which transport. Null stands for a `transport` function,
   * which can't be stored. If the study has none now, whatever the add-on's other pings go through is used.
   */
  function routeTo(destination: Destination, own?: CreatedStudy): [Destination, Transport?] {
    if (destination) return [destination, transportOf(platform, { endpoint: destination })];
    const sending = own?.transport
      ? own
      : [...created.values()].find((study) => study.settings().sends);
    if (sending) return [sending.settings().endpoint, sending.transport];
    const telemetry = telemetryOf(shared);
    return [destinationOf(telemetry), transportOf(platform, telemetry)];
  }

  return (record, settings, own) => {
    const isOff = shared.every(({ telemetry }) => telemetry?.send === false);
    const present = settings.sends && !isOff ? [settings.endpoint] : [];
    const wanted = hasWithdrawn(record) ? [...destinationsOf(record), ...present] : present;
    const transports: Transports = new Map();
    for (const [destination, transport] of wanted.map((each) => routeTo(each, own)))
      if (transport) transports.set(destination, transport);
    return transports;
  };
}
