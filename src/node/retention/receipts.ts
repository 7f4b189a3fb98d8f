/** The little that retention reads of a ping: whose it is, and when it came. */
import { readBlocks } from "../data/lines.js";
import { parseAnyLine, receiptTimeOf } from "../data/stored-ping.js";
import { matchUsual } from "../data/usual-line.js";
import { parseTime } from "../data/usual-time.js";

export interface Receipt {
  study: string;
  clientId: string;
  /** NaN for a damaged line, which goes with the client that it names. */
  time: number;
}

const NAMES = /"clientId":"([^"]+)".*?"study_name":"([^"\\]+)"/;

/** Undefined for a line that names nobody, and for a deletion request, which must stay. */
export function receiptOn(line: string): Receipt | undefined {
  const usual = matchUsual(line);
  if (usual?.[13]) return { study: usual[6], clientId: usual[4], time: parseTime(usual[13]) };
  const ping = parseAnyLine(line);
  if (typeof ping === "string") {
    const names = NAMES.exec(line);
    return names ? { study: names[2]!, clientId: names[1]!, time: NaN } : undefined;
  }
  if (ping.type === "deletion-request") return undefined;
  return { study: ping.payload.study_name, clientId: ping.clientId, time: receiptTimeOf(ping) };
}

/** It leaves the thread to a collector between two reads. */
export async function* receiptsIn(path: string, signal?: AbortSignal): AsyncGenerator<Receipt[]> {
  for await (const block of readBlocks(path)) {
    signal?.throwIfAborted();
    yield block.split("\n").flatMap((line) => receiptOn(line) ?? []);
  }
}

export async function earliestReceiptIn(path: string, signal?: AbortSignal): Promise<number> {
  let earliest = Infinity;
  for await (const receipts of receiptsIn(path, signal))
    for (const { time } of receipts) if (time < earliest) earliest = time;
  return earliest;
}
