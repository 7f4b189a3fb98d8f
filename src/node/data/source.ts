import type { Withdrawal } from "./stored-ping.js";
import type { Thinning } from "./thinnings.js";
import type { WithdrawalCount } from "./withdrawal-counts.js";

export interface Block {
  lines: string[];
  /** The file or table, and the number of the first line in it. */
  place: string;
  firstLine: number;
  /** From 0 to 1. */
  progress: number;
}

/** The files as they were at one moment. A collector may be appending to them. */
export interface Snapshot {
  folder: string | undefined;
  files: { path: string; size: number }[];
}

/** Where `report` and `export` read from. */
export interface Source {
  withdrawals(): Promise<Withdrawal[]>;
  /** They leave out those who withdrew before the store kept counts. */
  withdrawalCounts(): Promise<WithdrawalCount[]>;
  /** One for each study from which retention has removed clients. */
  thinnings(): Promise<Thinning[]>;
  /** @param studies Other studies' lines may be left out. */
  blocks(studies?: readonly string[]): AsyncIterable<Block>;
  /** For files: what another thread needs to read the same lines. */
  snapshot?: Snapshot;
  close(): Promise<void>;
}
