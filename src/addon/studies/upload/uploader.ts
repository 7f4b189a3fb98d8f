/** Uploads the studies' queued pings. core/pings/reply.ts decides what each reply means. */
import { messageOf } from "../../../core/base/errors.js";
import {
  isOverfull,
  MAX_BATCH_PINGS,
  rowsPerBatch,
  SHED_PINGS,
  surplusOf,
  takeBatch,
} from "../../../core/pings/outbox.js";
import { isRoutinePing, type Ping } from "../../../core/pings/pings.js";
import { isDelivered, isRefusal, shouldSplit } from "../../../core/pings/reply.js";
import type { Database, Platform } from "../../../core/platform/platform.js";
import { queueKey } from "../../../core/platform/reserved-names.js";
import { destinationsOf, hasWithdrawn } from "../../../core/study/record.js";
import { mayUpload } from "../../../core/study/schedule.js";
import type { StudyEvent } from "../../../core/study/step.js";
import { createLog } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";
import type { StudySnapshot } from "../study/registry.js";
import { deliverToAll, type Delivery } from "./deliver.js";

/** After a delivery: how many refused pings are dropped in a row while their error ping is rate-limited. */
const MOST_REFUSALS = 100;

export interface Uploader {
  /** Sends what is due. With `force`, whatever the back-off. */
  upload(name: string, force?: boolean): Promise<void>;
  /** True while an upload is running, and after one that threw, as when storage fails. */
  isBusy(name: string): boolean;
}

export interface UploaderOptions {
  platform: Platform;
  database: Pick<Database, "rows">;
  store: Pick<StudyStore, "dispatch">;
  snapshot(name: string): StudySnapshot;
  checkConsent(): Promise<void>;
}

export function createUploader(options: UploaderOptions): Uploader {
  const rounds = new Map<string, Promise<void>>();
  const interrupted = new Set<string>();
  return {
    async upload(name, force = false) {
      const snapshot = options.snapshot(name);
      if (!canSend(snapshot) || !(force || isDue(snapshot) || isOverfull(snapshot.record.outbox)))
        return;
      if (rounds.has(name) && !force) return rounds.get(name);
      const round = options.platform.lock(`upload:${name}`, () => emptyQueue(name, force, options));
      rounds.set(name, round);
      try {
        await round;
        interrupted.delete(name);
      } catch (error) {
        interrupted.add(name);
        throw error;
      } finally {
        if (rounds.get(name) === round) rounds.delete(name);
      }
    },
    isBusy: (name) => rounds.has(name) || interrupted.has(name),
  };
}

const canSend = ({ record, settings, transports, awaitsSetup }: StudySnapshot): boolean =>
  !awaitsSetup && transports.size > 0 && mayUpload(record, settings);

const isDue = ({ record, studyNow }: StudySnapshot): boolean => record.outbox.retryAt <= studyNow;

/** Sends batches until the queue is empty or the server fails. Call it under the upload lock. */
async function emptyQueue(name: string, force: boolean, options: UploaderOptions): Promise<void> {
  const { platform, database, store } = options;
  const current = (): StudySnapshot => options.snapshot(name);
  const dispatch = (event: StudyEvent): Promise<unknown> =>
    store.dispatch({ ...event, study: name });

  // Stores an ending that is due, and reads what another context has uploaded meanwhile.
  await dispatch({ type: "tick" });
  while (isOverfull(current().record.outbox)) {
    const { outbox, seq } = current().record;
    const most = surplusOf(outbox) + SHED_PINGS;
    const pings = await database.rows(queueKey(name), -1, most);
    await dispatch(
      pings.length ? { type: "dropped", pings, why: "queue-full" } : { type: "queue-empty", seq },
    );
  }
  if (!force && !isDue(current())) return;

  const newest = current().record.seq;
  let { skip } = current().record.outbox;
  let most = MAX_BATCH_PINGS;
  let refusalsLeft = 0;
  const backOff = ({ error, retryAfter, reached }: Omit<Delivery, "status">): Promise<unknown> =>
    dispatch({
      type: "upload-failed",
      error,
      retryAfter,
      reached,
      jitter: platform.random(),
      skip,
    });

  while (canSend(current())) {
    const { outbox, seq } = current().record;
    let rows: Ping[] = [];
    try {
      const wanted = Math.min(most, rowsPerBatch(outbox));
      if (outbox.count) rows = await database.rows(queueKey(name), skip, wanted);
    } catch (error) {
      // Life-cycle pings are in the record, so they can go without the database.
      if (!outbox.pings.length) return void (await backOff({ error: messageOf(error) }));
    }
    await options.checkConsent();
    const snapshot = current();
    if (!canSend(snapshot)) return;
    const { record } = snapshot;
    const to = [...snapshot.transports.keys()];
    // A new destination is stored before any ping goes to it, so that a later deletion request reaches it.
    const known = destinationsOf(record);
    const mustBeNoted = !hasWithdrawn(record) || !known.length;
    if (mustBeNoted && to.some((each) => !known.includes(each))) {
      await dispatch({ type: "rerouted", to });
      continue;
    }
    const batch = takeBatch([...record.outbox.pings, ...(hasWithdrawn(record) ? [] : rows)], most);
    const [first] = batch;
    if (!first) {
      if (skip < 0) await dispatch({ type: "queue-empty", seq });
      skip = -1;
      continue;
    }
    // Data tracked since this upload began waits for the next, or a busy study would send pings one by one.
    if (isRoutinePing(first) && first.seq >= newest) return;

    const reply = await deliverToAll(platform, snapshot, batch);
    if (isDelivered(reply.status)) {
      await dispatch({ type: "delivered", pings: batch });
      refusalsLeft = MOST_REFUSALS;
    } else if (shouldSplit(reply.status) && batch.length > 1) {
      most = Math.ceil(batch.length / 2);
    } else {
      createLog(platform, name)("warn", `upload failed: ${reply.error}`);
      if (isRefusal(reply.status) && first.type !== "deletion-request") {
        await dispatch({ type: "dropped", pings: batch, why: "ping-refused" });
        most = MAX_BATCH_PINGS;
        // A refused ping is reported in an error ping. If that is refused too, the server may be refusing
        // everything, so back off. While the error ping is rate-limited, go on only after a recent delivery.
        const mayGoOn = !current().record.outbox.unreported || refusalsLeft-- > 0;
        if (first.type !== "shield-study-error" && mayGoOn) continue;
      }
      if (reply.status === 413 && isRoutinePing(first)) skip = first.seq;
      return void (await backOff(reply));
    }
  }
}
