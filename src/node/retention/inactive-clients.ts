/** Finds the clients whose last ping of a study came before a time, from pings in any order. */
import { detached } from "../data/usual-line.js";
import { clientHash, NumberPerClient } from "./number-per-client.js";
import { receiptOn, type Receipt } from "./receipts.js";

/** In place of the number of a client's old pings. */
const ACTIVE = -1;

export class InactiveClients {
  /** Two clients with one hash count as one, which only keeps both until both are inactive. */
  readonly #table = new NumberPerClient();
  readonly #byStudy = new Map<string, { clients: number; pings: number }>();
  readonly #before: number;
  readonly #covers: (study: string) => boolean;
  /** The time of the earliest ping that keeps its client. */
  activeSince = Infinity;

  constructor(before: number, covers: (study: string) => boolean) {
    this.#before = before;
    this.#covers = covers;
  }

  add({ study, clientId, time }: Receipt): void {
    if (Number.isNaN(time) || !this.#covers(study)) return;
    const isOld = time < this.#before;
    if (!isOld) this.activeSince = Math.min(this.activeSince, time);
    const hash = clientHash(study, clientId);
    const oldPings = this.#table.get(hash);
    if (oldPings === ACTIVE) return;
    this.#table.set(hash, isOld ? oldPings + 1 : ACTIVE);
    if (isOld) this.#count(study, oldPings ? 0 : 1, 1);
    else if (oldPings) this.#count(study, -1, -oldPings);
  }

  /** True of an inactive client's old lines, and not of one that it has sent since. */
  owns(line: string): boolean {
    const receipt = receiptOn(line);
    if (!receipt || receipt.time >= this.#before) return false;
    return this.#table.get(clientHash(receipt.study, receipt.clientId)) > 0;
  }

  /** The studies that have any. */
  counts(): { study: string; clients: number; pings: number }[] {
    return [...this.#byStudy]
      .map(([study, counts]) => ({ study, ...counts }))
      .filter(({ clients }) => clients > 0);
  }

  #count(study: string, clients: number, pings: number): void {
    let counts = this.#byStudy.get(study);
    if (!counts) this.#byStudy.set(detached(study), (counts = { clients: 0, pings: 0 }));
    counts.clients += clients;
    counts.pings += pings;
  }
}
