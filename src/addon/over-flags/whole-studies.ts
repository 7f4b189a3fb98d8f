/**
 * Creates and drops the studies that the config starts. One is created only for a client that has
 * entered it or may now, so it costs the others nothing.
 */
import { messageOf } from "../../core/base/errors.js";
import { toTimestamp } from "../../core/base/time.js";
import { MAX_WHOLE_STUDIES, type Entry } from "../../core/setup/entry.js";
import type { Plugin } from "../../core/setup/setup.js";
import { recordOf, type State } from "../../core/storage/state.js";
import type { Neighbour } from "../../core/study/rules.js";
import type { Host } from "../api/link.js";
import { definePlugin } from "../plugins/plugin.js";
import { canServe } from "./offers.js";
import type { Steering } from "./steering.js";

export interface WholeStudies {
  /** Returns the work that it has begun. Call it once the stores and the flags have been read. */
  update(): Promise<unknown>[];
  /** Whether a study that an update has dropped may be in a config that is still to be fetched. */
  mayBringBack(name: string): boolean;
}

/**
 * They get the same events, so what every bundled study encrypts must not leave in the clear. A
 * study that began with encryption keeps it for as long as any bundled one has it.
 */
const borrowedEncryption = ({ bundled }: Host, wasStored: (name: string) => boolean): Plugin =>
  definePlugin((study) => ({
    get seal() {
      const { status, treatment } = study.record();
      // An earlier release didn't note that, and knew nothing of a study that comes with this update.
      const isUnnoted = status === "running" && !treatment;
      const models = bundled.filter(({ name }) => !isUnnoted || wasStored(name));
      const isWanted = models.every((each) => each.sealer()) || treatment?.isEncrypted;
      return isWanted ? bundled.map((each) => each.sealer()).find(Boolean) : undefined;
    },
  }));

export function createWholeStudies(steering: Steering, host: Host): WholeStudies {
  const { flags, runtime, offers, whole } = steering;
  /** Those whose retirement waits for the config. */
  const spared = new Set<string>();

  let atStart: State | undefined;
  void runtime.ledger.open().then(
    () => (atStart = runtime.ledger.state()),
    () => undefined,
  );
  const wasStored = (name: string): boolean => !atStart || !!recordOf(atStart, name);

  const isOpenTo = (
    name: string,
    { expire }: Pick<Entry, "expire">,
    neighbours?: readonly Neighbour[],
  ): boolean =>
    !(runtime.platform.now() >= toTimestamp(expire?.date)) && !steering.whyOut(name, neighbours);

  /** Only this study keeps the client out of a bundled one, which must not wait for a host that fails. */
  const isReplaced = (name: string): boolean =>
    !flags.polls.awaitsFirst() &&
    host.bundled.some(
      (each) =>
        recordOf(runtime.ledger.state(), each.name)?.status !== "ended" &&
        isOpenTo(each.name, each.rules(), []) &&
        steering.flagsIn(each.name).some((flag) => steering.noteOf(name).flags?.includes(flag)),
    );

  const isUndecided = (name: string): boolean =>
    recordOf(runtime.ledger.state(), name)?.status === "running" &&
    !steering.entryOf(name)?.weightedVariations &&
    // A config that had it has dropped it.
    !steering.noteOf(name).last?.entry.weightedVariations &&
    !offers().get(name)?.isRevoked &&
    !isReplaced(name) &&
    flags.polls.expectsConfig();

  function start(
    name: string,
    { weightedVariations, expire }: Entry,
  ): Promise<unknown> | undefined {
    // An update has removed or retyped one of its flags. It is then retired, like any absent study.
    if (!canServe(name, weightedVariations!, flags)) return undefined;
    whole.add(name);
    try {
      // After the shared plug-ins, so that their own encryption counts first.
      const plugins = [...(host.shared.plugins ?? []), borrowedEncryption(host, wasStored)];
      const own = { dataCollection: host.commonNeeds(), plugins };
      const study = host.add(name, { ...own, weightedVariations: weightedVariations!, expire });
      if (host.wasSetUp()) return runtime.setUp(study);
    } catch (error) {
      whole.delete(name);
      flags.skip(`config.studies.${name} can't run: ${messageOf(error)}`);
    }
    return undefined;
  }

  function retireDropped(): Promise<unknown>[] {
    const dropped = [...whole].filter((name) => !steering.entryOf(name)?.weightedVariations);
    for (const name of dropped) {
      whole.delete(name);
      host.remove(name);
    }
    const decided = [...spared].filter((name) => !isUndecided(name) && spared.delete(name));
    return (dropped.length || decided.length) && host.wasSetUp() ? [host.retire()] : [];
  }

  function update(): Promise<unknown>[] {
    const state = runtime.ledger.state();
    const work = retireDropped();
    let room = host.wasSetUp() && host.isGranted() ? MAX_WHOLE_STUDIES : 0;
    for (const name of new Set([...state.studies.map((each) => each.name), ...offers().keys()])) {
      if (runtime.roster.created.has(name) && !whole.has(name)) continue;
      const [record, entry] = [recordOf(state, name), steering.entryOf(name)];
      const offered = offers().get(name)?.entry;
      if (offered && !offered.weightedVariations && !record)
        flags.skip(`config.studies.${name} is no study of this version`);
      if (!entry?.weightedVariations || (record?.status === "ended" && record.retired)) continue;
      const hasBegun = record && record.status !== "pending";
      const isWanted = hasBegun || (room > 0 && isOpenTo(name, entry) && room--);
      const settingUp = isWanted && !whole.has(name) && start(name, entry);
      if (settingUp) work.push(settingUp);
    }
    return work;
  }

  return { update, mayBringBack: (name) => isUndecided(name) && !!spared.add(name) };
}
