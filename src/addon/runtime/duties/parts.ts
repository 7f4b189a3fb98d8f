import type { LocalStorage, Platform } from "../../../core/host/platform.js";
import type { Watchers } from "../../base/events.js";
import type { Log } from "../../base/log.js";
import type { ConsentGate } from "../consent/gate.js";
import type { GrantReader } from "../consent/grants.js";
import type { Ledger } from "../storage/ledger.js";
import type { Roster, Standing } from "../study/roster.js";
import type { Uploader } from "../upload/uploader.js";

/** What the add-on's studies share, and every duty works with. */
export interface Parts {
  readonly platform: Platform;
  readonly log: Log;
  readonly local: LocalStorage;
  readonly ledger: Ledger;
  readonly roster: Roster;
  readonly grants: GrantReader;
  readonly gate: ConsentGate;
  readonly uploader: Uploader;
  /** Told whenever a study or a grant may have changed. */
  readonly watchers: Watchers;
  /** One for each study that is stored or open. None if nothing can be stored. */
  standings(): Standing[];
}
