/** Hands one batch to the server. */
import { REQUEST_TIMEOUT } from "../../core/outbox.js";
import type { Ping } from "../../core/pings.js";
import type { Platform } from "../../core/platform.js";
import { readReply, type Reply } from "../../core/reply.js";
import type { Transport } from "../../core/setup.js";
import { atMost } from "../../core/turns.js";

/** The author's own transport, or else HTTP to the endpoint. */
export function transportOf(
  platform: Platform,
  { transport, endpoint }: { transport?: Transport; endpoint?: string | null },
): Transport | undefined {
  if (transport || !endpoint) return transport ?? undefined;
  return (pings) =>
    platform.post(endpoint, pings.map((ping) => JSON.stringify(ping) + "\n").join(""));
}

/** Never rejects. */
export async function deliver(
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
    return (await atMost(platform, REQUEST_TIMEOUT, sending)) ?? { status: 0, error: "no answer" };
  } catch (error) {
    return { status: 0, error: `${error}` };
  }
}
