/** Empties the queue. What to make of each reply is decided in core/outbox.ts. */
import {
  isOverfull,
  isDelivered,
  isRefusal,
  shouldSplit,
  MAX_BATCH_PINGS,
  MAX_QUEUE_PINGS,
  REQUEST_TIMEOUT,
  SHED_PINGS,
  queued,
  rowsPerBatch,
  takeBatch,
} from "../../core/outbox.js";
import { isDataPing, type Ping } from "../../core/pings.js";
import type { Platform, Reply } from "../../core/platform.js";
import type { Transport } from "../../core/setup.js";
import { followBrowserConsent } from "./consent.js";
import type { Host } from "./hooks.js";
import { recordKey } from "./ledger.js";
import { atMost } from "../../core/turns.js";

export function httpTransport(platform: Platform, endpoint: string): Transport {
  return (pings) =>
    platform.post(endpoint, pings.map((ping) => JSON.stringify(ping) + "\n").join(""));
}

async function deliver(
  { platform, transport }: Host,
  batch: Ping[],
): Promise<Reply & { error: string }> {
  try {
    const inOrder = structuredClone(batch).sort((a, b) => a.seq - b.seq);
    const sending = (async () => ((await transport!(inOrder)) ?? {}) as Partial<Reply>)();
    // As in fetch, status 0 stands for a redirect or for no answer.
    const { status = 200, retryAfter } = (await atMost(platform, REQUEST_TIMEOUT, sending)) ?? {
      status: 0,
    };
    return { status, retryAfter, error: status ? `HTTP ${status}` : "redirect or timeout" };
  } catch (error) {
    return { status: 0, error: `${error}` };
  }
}

/** For accounts that list rows which aren't there; they would keep the study waking. */
async function recount({ ledger }: Host): Promise<void> {
  await ledger.dispatch({ type: "restored", rows: [] });
}

async function shed(host: Host): Promise<void> {
  const { platform, ledger, rules } = host;
  const { outbox } = ledger.record;
  const most = Math.max(0, outbox.count - MAX_QUEUE_PINGS) + SHED_PINGS;
  const pings = await platform.store.rows(recordKey(rules.name), -1, most);
  if (!pings.length) return recount(host);
  await ledger.dispatch({ type: "dropped", pings, why: "queue-full" });
}

/** Sends batches until the queue is empty or the server fails. Call it under the upload lock. */
export async function emptyQueue(host: Host, force: boolean): Promise<void> {
  const { platform, ledger, rules, log } = host;
  // Another context may have uploaded while this one waited for the lock.
  await ledger.dispatch({ type: "tick" });
  while (isOverfull(ledger.record.outbox)) await shed(host);
  const { outbox, clock, seq: newest } = ledger.record;
  if (!force && outbox.retryAt > clock.studyNow) return;

  let { skip } = outbox;
  let most = MAX_BATCH_PINGS;
  while (queued(ledger.record.outbox)) {
    const wanted = Math.min(most, rowsPerBatch(ledger.record.outbox));
    const stored = await platform.store.rows(recordKey(rules.name), skip, wanted);
    await followBrowserConsent(host);
    const { record } = ledger;
    const rows = record.consent === "withdrawn" ? [] : stored;
    const batch = takeBatch([...record.outbox.pings, ...rows], most);
    const [first] = batch;
    if (!first && skip >= 0) {
      skip = -1;
      continue;
    }
    if (!first) return record.seq === newest ? recount(host) : undefined;
    // Data from after the round began waits for the next, or a busy study would send one by one.
    if (isDataPing(first) && first.seq >= newest) return;

    const reply = await deliver(host, batch);
    const { status } = reply;
    if (isDelivered(status)) {
      await ledger.dispatch({ type: "delivered", pings: batch });
    } else if (shouldSplit(status) && batch.length > 1) {
      most = Math.ceil(batch.length / 2);
    } else {
      log("warn", `upload failed: ${reply.error}`);
      if (isRefusal(status)) {
        await ledger.dispatch({ type: "dropped", pings: batch, why: "ping-refused" });
        most = MAX_BATCH_PINGS;
        // A server that refuses the report too may be refusing everything.
        if (first.type !== "shield-study-error") continue;
      }
      if (status === 413 && isDataPing(first)) skip = first.seq;
      await ledger.dispatch({ type: "upload-failed", ...reply, jitter: platform.random(), skip });
      return;
    }
  }
}
