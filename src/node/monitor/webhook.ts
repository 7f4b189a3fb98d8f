/** Posts messages as Slack's and Mattermost's incoming webhooks take them. No error has the URL, which is a secret. */
import { messageOf } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { printable } from "../printable.js";
import { dateAndHour } from "../report/words.js";
import type { Memory, Message } from "./memory.js";

const TIME_LIMIT = 10 * SECOND;
const MAX_TEXT = 3000;
const MAX_WAITING = 200;
/** A message that has waited this long says when it is from. */
const LATE = MINUTE;
/** These answers may be about the one message, so the next is tried all the same. */
const REFUSALS = [400, 413, 422];
const ZERO_WIDTH_SPACE = "\u200b";

/** So that a name from a ping can neither call a whole channel, nor disguise a link or load a picture. */
const asChatText = (text: string): string =>
  printable(text)
    .slice(0, MAX_TEXT)
    .replace(/(?<![\p{L}\p{N}])@|\](?=[([:])|:(?=\/\/)|\bwww(?=\.)/giu, `$&${ZERO_WIDTH_SPACE}`)
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");

/** Resolves with the answer's status. */
async function post(url: string, { text, at }: Message, now: number): Promise<number> {
  const dated = now - at > LATE ? `From ${dateAndHour(at)}: ${text}` : text;
  const response = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    // Slack formats nothing with `mrkdwn` off.
    body: JSON.stringify({ text: asChatText(dated), mrkdwn: false }),
    // Followed, a redirect would become a GET, and its answer pass for a delivery.
    redirect: "manual",
    signal: AbortSignal.timeout(TIME_LIMIT),
  });
  await response.body?.cancel();
  return response.status;
}

export function enqueue(memory: Pick<Memory, "outbox">, messages: Message[]): void {
  const all = [...memory.outbox, ...messages];
  const urgent = all.filter(({ isUrgent }) => isUrgent).slice(-MAX_WAITING);
  memory.outbox = [...urgent, ...all.filter(({ isUrgent }) => !isUrgent).slice(-MAX_WAITING)];
}

/**
 * Takes each message that is accepted out of the outbox. Resolves with why any is left.
 * @param onPosted Is called after each, to save that.
 */
export async function deliver(
  url: string,
  memory: Pick<Memory, "outbox">,
  now: number,
  onPosted: () => void,
): Promise<string | undefined> {
  let failure: string | undefined;
  for (const message of [...memory.outbox]) {
    let status: number;
    try {
      status = await post(url, message, now);
    } catch (error) {
      // Node's own error says only "fetch failed".
      const cause = (error as Error).cause as NodeJS.ErrnoException | undefined;
      return `It gives no answer (${cause?.code ?? messageOf(cause ?? error)})`;
    }
    if (status < 300) {
      memory.outbox.splice(memory.outbox.indexOf(message), 1);
      onPosted();
      continue;
    }
    failure = `It answers HTTP ${status}`;
    if (!REFUSALS.includes(status)) break;
  }
  return failure;
}
