/** Sends one batch of pings to each of a study's destinations. */
import { waitAtMost } from "../../../core/base/async.js";
import { REQUEST_TIMEOUT } from "../../../core/base/time.js";
import type { Destination } from "../../../core/pings/outbox.js";
import type { Ping } from "../../../core/pings/pings.js";
import { isDelivered, readReply, type Reply } from "../../../core/pings/reply.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { Transport } from "../../../core/setup/study-setup.js";
import type { StudySnapshot } from "../study/registry.js";

async function deliver(
  platform: Platform,
  transport: Transport,
  batch: Ping[],
  studyNow: number,
): Promise<Reply> {
  try {
    const sentAt = new Date(studyNow).toISOString();
    const inOrder = structuredClone(batch).sort((a, b) => a.seq - b.seq);
    for (const ping of inOrder) ping.sentAt = sentAt;
    const sending = (async () => readReply(await transport(inOrder)))();
    return (
      (await waitAtMost(platform, REQUEST_TIMEOUT, sending)) ?? { status: 0, error: "no answer" }
    );
  } catch (error) {
    return { status: 0, error: `${error}` };
  }
}

export interface Delivery extends Reply {
  /** If some destinations failed: those that did take the batch, so that a retry can skip them. */
  reached?: Destination[];
}

/** Never rejects. The reply is that of a destination that failed, if any has. */
export async function deliverToAll(
  platform: Platform,
  { transports, record, studyNow }: StudySnapshot,
  batch: Ping[],
): Promise<Delivery> {
  const reached = [...(record.outbox.reached ?? [])];
  let failure: Reply | undefined;
  const deliveries = [...transports].map(async ([destination, transport]) => {
    if (reached.includes(destination)) return;
    const reply = await deliver(platform, transport, batch, studyNow);
    if (isDelivered(reply.status)) reached.push(destination);
    else failure = reply;
  });
  await Promise.all(deliveries);
  return failure ? { ...failure, ...(reached.length && { reached }) } : { status: 200, error: "" };
}
