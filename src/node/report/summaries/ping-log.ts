/** A client's pings with only what the fold reads of them, so that they can be folded again. */
import type { PingData } from "../../../core/pings/pings.js";
import type { Measure } from "../folding/measures.js";
import { soundFlagsOf } from "../folding/note-ping.js";
import { plain, valuesToKeep } from "../folding/plain-values.js";
import type { Message, Stamp } from "../folding/stamp.js";

/** Each message once, and for each ping its `numbersOfPing`, all in one list. */
export type PingLog = [messages: Message[], numbers: number[]];

export const NUMBERS_A_PING = 6;

/** The times are differences, which are short. */
export const numbersOfPing = (
  { seq, print, at, sent, received }: Stamp,
  message: number,
): number[] => [message, seq ?? -1, print, at, sent - at, received - at];

export function forEachPing(
  numbers: number[],
  use: (stamp: Stamp, message: number) => unknown,
): void {
  for (let next = 0; next < numbers.length; next += NUMBERS_A_PING) {
    const [seq, at] = [numbers[next + 1]!, numbers[next + 3]!];
    const [sent, received] = [at + numbers[next + 4]!, at + numbers[next + 5]!];
    use(
      { seq: seq < 0 ? null : seq, print: numbers[next + 2]!, at, sent, received },
      numbers[next]!,
    );
  }
}

/** The names whose values the fold reads. */
export const namesReadBy = (measures: Measure[]): Set<string | undefined> =>
  new Set([
    "event",
    "survey",
    ...measures.flatMap(({ attribute, where }) => [attribute, ...where.map(([name]) => name)]),
  ]);

/**
 * Without the values that the plan doesn't ask for. Their names stay, as the report lists those. It
 * folds to the same as the ping does, also after a trip through JSON.
 */
export function reduced(
  ping: Message,
  namesRead: ReadonlySet<string | undefined>,
  traitsRead: ReadonlySet<string>,
): Message {
  const { branch, addon_version, testing, data } = ping.payload;
  const kept: PingData = {
    study_state: data.study_state,
    study_state_fullname: data.study_state_fullname,
    event: data.event,
    attributes:
      data.attributes && (valuesToKeep(data.attributes, namesRead) as Record<string, string>),
    properties: data.properties && valuesToKeep(data.properties, namesRead),
    jwe: data.jwe && "unopened",
    error_id: plain(data.error_id),
    count: plain(data.count),
    upper_bound: plain(data.upper_bound),
  };
  const payload = { branch, addon_version: plain(addon_version), testing: !!testing, data: kept };
  if (data.study_state !== "installed") return { type: ping.type, payload };
  return {
    type: ping.type,
    payload,
    weights: ping.weights,
    deadline: ping.deadline,
    heartbeat: plain(ping.heartbeat),
    traits: ping.traits && valuesToKeep(ping.traits, traitsRead),
    participantId: plain(ping.participantId),
    flags: soundFlagsOf(ping),
  };
}
