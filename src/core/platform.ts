/** All that a study needs from a browser. The add-on has the real one; tests simulate it. */
import type { Ping } from "./pings.js";

/** The key on `globalThis` by which the test tools reach into `createStudy`. */
export const TEST_SEAM = "webext-study.test";

/** One atomic change: a value, and rows of the queue that has the same key. */
export interface Change {
  value: unknown;
  add?: Ping[];
  remove?: Ping[];
  clear?: boolean;
}

export interface Store {
  get(key: string): Promise<unknown>;
  /** Reads and writes in one transaction, which is on disk when this resolves. */
  update(key: string, change: (stored: unknown) => Change): Promise<void>;
  /** Queued pings with a `seq` above `after`, oldest first. */
  rows(key: string, after: number, most?: number): Promise<Ping[]>;
}

export interface LocalStorage {
  get(keys: string[]): Promise<Record<string, unknown>>;
  set(items: Record<string, unknown>): Promise<void>;
  remove(keys: string[]): Promise<void>;
}

export interface Reply {
  status: number;
  retryAfter?: string | null;
}

/** Who made a call from another context. */
export interface Caller {
  isOwnPage: boolean;
  isPrivate: boolean;
}

export type WakeCause = "alarm" | "online" | "granted" | "revoked";

/** A study, as the platform and the add-on's other studies see it. */
export interface Resident {
  wake(cause: WakeCause): void;
  answer(method: string, args: unknown[], caller: Caller): Promise<unknown>;
  uninstallUrl(): string | undefined;
  /** The add-on goes when all its studies allow it and one of them wants it. */
  allowsUninstall(): boolean;
  wantsUninstall: boolean;
  /** The study's innards, for the tools that reset it. */
  host: unknown;
}

export interface Platform {
  addonId: string;
  addonVersion: string;
  browserVersion(): string;
  /** True in the second background that Chromium runs for split incognito. */
  isPrivate: boolean;
  /** The studies of this context by name, to which the platform routes wakes and calls. */
  studies: Map<string, Resident>;
  store: Store;
  local: LocalStorage;
  now(): number;
  /** Returns a function that cancels the timer. */
  timer(run: () => void, ms: number): () => void;
  /** Sets the study's alarm, which then repeats hourly until set again. Infinity clears it. */
  arm(study: string, when: number): Promise<unknown>;
  lock<T>(name: string, run: () => Promise<T>): Promise<T>;
  random(): number;
  uuid(): string;
  sha256(text: string): Promise<Uint8Array>;
  /** False if the browser has a consent setting for this add-on and it is off. */
  granted(): Promise<boolean>;
  post(url: string, body: string): Promise<Reply>;
  openUrl(url: string): Promise<unknown>;
  setUninstallUrl(url: string): Promise<unknown>;
  uninstall(): Promise<unknown>;
  print(level: "debug" | "info" | "warn" | "error", ...parts: unknown[]): void;
}
