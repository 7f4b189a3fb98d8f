/** All that the runtime needs from a browser. The add-on has the real one; tests simulate it. */
import type { Timers } from "../base/turns.js";
import type { Ping } from "../pings/pings.js";
import type { StudySetup } from "../setup/setup.js";
import type { Call, Caller } from "./calls.js";

/** The key on `globalThis` by which the test tools reach into the library. */
export const TEST_SEAM = "webext-study.test";

/** What the test tools put on `globalThis` under `TEST_SEAM`. */
export interface TestSeam {
  platform?: Platform;
  amendPlatform?(platform: Platform): Platform;
  amendSetup?(setup: StudySetup): StudySetup;
}

export interface QueueChange {
  key: string;
  add: Ping[];
  remove: Ping[];
  clear: boolean;
}

/** One atomic change: values by their key, and rows of the queues. */
export interface Change {
  values: Record<string, unknown>;
  queues?: QueueChange[];
}

export interface Store {
  keys(): Promise<string[]>;
  get(key: string): Promise<unknown>;
  /** Reads a value and writes in one transaction, which is on disk when this resolves. */
  update(key: string, change: (stored: unknown) => Change): Promise<void>;
  /** Queued pings with a `seq` above `after`, oldest first. */
  rows(key: string, after: number, most: number): Promise<Ping[]>;
}

export interface LocalStorage {
  keys(): Promise<string[]>;
  get(keys: string[]): Promise<Record<string, unknown>>;
  set(items: Record<string, unknown>): Promise<void>;
  remove(keys: string[]): Promise<void>;
}

/** The add-on's one alarm: when it is next due, and how often it repeats from then on. */
export interface Alarm {
  when: number;
  every: number;
}

/**
 * Whether a grant is on. Undefined if there is no such setting for this add-on and browser, and
 * `unasked` if it needs a yes that this browser has no prompt for.
 */
export type GrantLookup = (name: string) => boolean | "unasked" | undefined;

export type WakeCause =
  | { type: "alarm" | "timer" | "online" | "granted" }
  /** By the time that the background looks, these may be on again. */
  | { type: "revoked"; grants: string[] };

export interface Listeners {
  wake(cause: WakeCause): void;
  /** Someone has written the library's keys. Only a background that never stops hears of it. */
  localChanged(): void;
  answer(call: Call, caller: Caller): Promise<unknown>;
}

export interface Platform extends Timers {
  addonId: string;
  addonVersion: string;
  browserVersion(): string;
  /** False in a page, and in the second background that Chromium runs for split incognito. */
  isMainBackground: boolean;
  /** A private context has no database that lasts. */
  isPrivate: boolean;
  /** Whether content scripts leave calls in `storage.local` here, as they must in Chromium. */
  hasInbox: boolean;
  /** Passes wakes and calls to these from now on. */
  listen(listeners: Listeners): void;
  store: Store;
  local: LocalStorage;
  now(): number;
  getAlarm(): Promise<Alarm | undefined>;
  /** Undefined clears it. */
  setAlarm(alarm: Alarm | undefined): Promise<unknown>;
  lock<T>(name: string, run: () => Promise<T>): Promise<T>;
  random(): number;
  uuid(): string;
  sha256(text: string): Promise<Uint8Array>;
  readGrants(): Promise<GrantLookup>;
  /** Resolves with a `Response`, or with what `readReply` needs of one. */
  post(url: string, body: string): Promise<unknown>;
  /** Each of these three is absent where the browser has no API for it. */
  openUrl?(url: string): Promise<unknown>;
  setUninstallUrl?(url: string): Promise<unknown>;
  uninstall?(): Promise<unknown>;
  print(level: "debug" | "info" | "warn" | "error", ...parts: unknown[]): void;
}

/** All that `connect()` needs. */
export interface PagePlatform extends Pick<Platform, "now" | "timer"> {
  version(): string;
  isPrivate(): boolean;
  readViews(): Promise<unknown>;
  /** Returns the function that stops watching. */
  watchViews(listener: () => unknown): () => void;
  call(call: Call): Promise<unknown>;
}
