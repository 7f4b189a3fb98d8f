/**
 * Creates and drops the studies that the config starts. One is created only for a client that has
 * entered it or may now, so it costs the others nothing.
 */
import { messageOf } from "../../core/base/errors.js";
import { toTimestamp } from "../../core/base/time.js";
import { MAX_WHOLE_STUDIES, type Entry } from "../../core/setup/entry.js";
import type { Plugin } from "../../core/setup/setup.js";
import { recordOf } from "../../core/storage/state.js";
import type { Host } from "../api/link.js";
import { definePlugin } from "../plugins/plugin.js";
import type { Steering } from "./steering.js";

/** They get the same events, so what every bundled study encrypts must not leave in the clear. */
function encryptionOf({ bundled }: Host): Plugin[] {
  const seals = bundled.map((study) => study.sealer());
  return seals.length && seals.every(Boolean) ? [definePlugin(() => ({ seal: seals[0] }))] : [];
}

/** Returns the work that it has begun. Call it once the stores and the flags have been read. */
export function listWholeStudies(steering: Steering, host: Host): Promise<unknown>[] {
  const { flags, runtime, offers, whole } = steering;
  const state = runtime.ledger.state();
  const work: Promise<unknown>[] = [];
  const isOpenTo = (name: string, { expire }: Entry): boolean =>
    !(runtime.platform.now() >= toTimestamp(expire?.date)) && !steering.whyOut(name);

  function start(name: string, { weightedVariations, expire }: Entry): void {
    whole.add(name);
    try {
      const own = { dataCollection: host.commonNeeds(), plugins: encryptionOf(host) };
      const study = host.add(name, { ...own, weightedVariations: weightedVariations!, expire });
      if (host.wasSetUp()) work.push(runtime.setUp(study));
    } catch (error) {
      whole.delete(name);
      flags.skip(`config.studies.${name} can't run: ${messageOf(error)}`);
    }
  }

  const dropped = [...whole].filter((name) => !steering.entryOf(name)?.weightedVariations);
  for (const name of dropped) {
    whole.delete(name);
    host.remove(name);
  }
  if (dropped.length && host.wasSetUp()) work.push(host.retire());

  let room = host.wasSetUp() && host.isGranted() ? MAX_WHOLE_STUDIES : 0;
  for (const name of new Set([...state.studies.map((each) => each.name), ...offers().keys()])) {
    if (runtime.roster.created.has(name) && !whole.has(name)) continue;
    const [record, entry] = [recordOf(state, name), steering.entryOf(name)];
    if (offers().get(name)?.entry && !entry && !record)
      flags.skip(`config.studies.${name} is no study of this version`);
    if (!entry?.weightedVariations || (record?.status === "ended" && record.retired)) continue;
    const hasBegun = record && record.status !== "pending";
    const isWanted = hasBegun || (room > 0 && isOpenTo(name, entry) && room--);
    if (isWanted && !whole.has(name)) start(name, entry);
  }
  return work;
}
