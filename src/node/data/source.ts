import type { Withdrawal } from "./stored-ping.js";

export interface Block {
  lines: string[];
  /** The file or table, and the number of the first line in it. */
  place: string;
  firstLine: number;
  /** From 0 to 1. */
  progress: number;
}

/** Where `report` and `export` read from. */
export interface Source {
  withdrawals(): Promise<Withdrawal[]>;
  blocks(): AsyncIterable<Block>;
  close(): Promise<void>;
}
