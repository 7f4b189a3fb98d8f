/**
 * The add-on may clear `storage.local`, or put other contents there, at any time. A listener for
 * that would wake a stopped background at each of its writes, so the library looks when it is at work.
 */
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/host/platform.js";
import { limitRepairs } from "../../base/repairs.js";
import type { Ledger } from "../storage/ledger.js";
import type { ViewWriter } from "./page-views.js";

/** So that a busy study costs one read in this time, and not one for each call. */
const PAUSE = 2 * SECOND;

/** Each writes the backup and the pages' views again, if they aren't as the library left them. */
export interface LocalRepair {
  now(): void;
  soon(): void;
}

export function createLocalRepair(
  platform: Platform,
  ledger: Ledger,
  views: ViewWriter,
): LocalRepair {
  let isPlanned = false;
  const repair = limitRepairs(platform, async () => {
    await ledger.open();
    // In this order, they share one read.
    return (
      !ledger.isClosed() &&
      (await Promise.all([views.repair(), ledger.repairBackup()])).includes(true)
    );
  });
  // Whatever else needs a store that fails says so.
  const now = (): void => void (platform.isMainBackground && repair().catch(() => undefined));
  return {
    now,
    soon() {
      if (isPlanned) return;
      isPlanned = true;
      platform.timer(() => {
        isPlanned = false;
        now();
      }, PAUSE);
    },
  };
}
