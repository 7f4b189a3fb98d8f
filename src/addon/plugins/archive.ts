/** A short local history of pings, for the classic script and the inspector. */
import { waitAtMost } from "../../core/base/async.js";
import { jsonBytes } from "../../core/base/json.js";
import { SECOND } from "../../core/base/time.js";
import { isRoutinePing, type Ping } from "../../core/pings/pings.js";
import type { Platform } from "../../core/platform/platform.js";
import { succeeds } from "../base/log.js";
import type { StudyHandle } from "../studies/study/define-study.js";

const MAX_PINGS = 200;
const MAX_BYTES = 1_000_000;

const keyOf = (name: string): string => `webext-study.archive.${name}`;

/** Oldest first. */
export async function readArchive({ store }: Platform, name: string): Promise<Ping[]> {
  return ((await store.get(keyOf(name))) ?? []) as Ping[];
}

/** Over the limits, the oldest data, heartbeat and error pings go. A withdrawal drops all pings before it. */
export async function addToArchive(
  { platform, log }: StudyHandle,
  name: string,
  pings: Ping[],
): Promise<void> {
  if (!pings.length || platform.isPrivate) return;
  const adding = platform.store.update(keyOf(name), (stored) => {
    const all = [...((stored ?? []) as Ping[]), ...pings];
    const withdrawal = all.findLastIndex(({ type }) => type === "deletion-request");
    let count = 0;
    let bytes = 0;
    const fits = (ping: Ping): boolean =>
      (!isRoutinePing(ping) && ping.type !== "shield-study-error") ||
      (++count <= MAX_PINGS && (bytes += jsonBytes(ping)) <= MAX_BYTES);
    const kept = all.slice(Math.max(0, withdrawal)).reverse().filter(fits).reverse();
    return { values: { [keyOf(name)]: kept } };
  });
  // A database that hangs must not hold up the study.
  await waitAtMost(platform, SECOND, succeeds(log, adding));
}
