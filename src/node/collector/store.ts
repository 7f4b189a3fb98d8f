import type { PollCount } from "../data/poll-counts.js";
import type { StoreIdentity } from "../data/store-identity.js";
import type { Withdrawal } from "../data/stored-ping.js";
import type { Thinning } from "../data/thinnings.js";
import type { Arm, WithdrawalCount } from "../data/withdrawal-counts.js";

export const MAX_BODY_BYTES = 1_048_576;

export interface Who {
  study: string;
  clientId: string;
  /** For counting a withdrawal. */
  arm?: Arm;
}

/** A ping on its way to the store: its text, and the little that the store must know of it. */
export interface Arrival extends Who {
  id: string;
  isDeletion: boolean;
  receivedAt: string;
  line: string;
}

/** Where a collector keeps the counts of the config's polls. They are never in the way of a ping. */
export interface PollStore {
  /** Adds these counts, which are of one period, and drops those that are 30 days older. */
  add(counts: PollCount[]): Promise<void>;
  /** The counts of this period and all later ones, oldest first. */
  since(period: string): Promise<PollCount[]>;
}

/** Where a collector keeps pings. */
export interface PingStore {
  /** Resolves once the pings are on disk, and the deletion requests among them are in force. */
  save(pings: Arrival[]): Promise<void>;
  /** As they are stored now. */
  withdrawals(): Promise<Withdrawal[]>;
  /** It tells whether another record has the same withdrawals, without reading them. */
  withdrawalTally(): Promise<string>;
  /** Puts another record's withdrawals in force, and raises each branch's count to that record's. */
  adopt(withdrawals: Withdrawal[], counts: WithdrawalCount[]): Promise<void>;
  /** Resolves once no ping is left of anyone who has withdrawn. */
  finishErasing(): Promise<void>;
  /** Whether pings of this client, which has withdrawn, may still be there. */
  isErasing(clientId: string): boolean;
  /** Removes each client whose last ping of a study came before this time. A large folder may put that off for a day. */
  removeInactive(before: number): Promise<Thinning[]>;
  /** Raises each study's count of removed clients to another record's. */
  adoptThinnings(thinnings: Thinning[]): Promise<void>;
  /** Runs this once no removal of inactive clients is half done, and lets no other process begin one. */
  withoutRetention<T>(work: () => Promise<T>): Promise<T>;
  identity(): Promise<StoreIdentity>;
  /** For a journal that has all of the store's withdrawals, and has been marked with this id. */
  rememberJournal(path: string, markedId: string | undefined): Promise<void>;
  /** Rejects if the store can't do its work. */
  check(): Promise<void>;
  readonly polls: PollStore;
  erasuresWaiting(): number;
  close(): Promise<void>;
}
