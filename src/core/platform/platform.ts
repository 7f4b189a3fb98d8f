/** All that the runtime needs from a browser. The add-on has the real one; tests simulate it. */
import type { Timers } from "../base/async.js";
import type { BrowserFacts } from "../base/environment.js";
import type { SignedFiles } from "../base/signed-file.js";
import type { SyncInputs } from "../config-studies/sync-inputs.js";
import type { Flags, FlagsSetup } from "../flags/flags-setup.js";
import type { Ping } from "../pings/pings.js";
import type { StudySetup } from "../setup/study-setup.js";
import type { Call, Caller } from "./call-messages.js";
import type { AlarmClock, ShareAlarm } from "./shared-alarm.js";

/** The key on `globalThis` by which the test tools reach into the library. */
export const TEST_SEAM = "webext-study.test";

/** What the test tools put on `globalThis` under `TEST_SEAM`. */
export interface TestSeam {
  platform?: Platform;
  amendPlatform?<P extends BasePlatform>(platform: P): P;
  amendSetup?(setup: StudySetup): StudySetup;
  amendFlags?(setup: FlagsSetup): FlagsSetup;
  onFlags?(flags: Flags): void;
  /** Is called each time that the studies have been brought in line with the config. */
  onReconciled?(inputs: SyncInputs): void;
  page?: PagePlatform;
}

export const testSeam = (): TestSeam => (globalThis as { [TEST_SEAM]?: TestSeam })[TEST_SEAM] ?? {};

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

/** The library's IndexedDB: values by their key, and a queue of pings for each study. */
export interface Database {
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

/**
 * Looks up a grant by its name.
 * - true or false: whether it is on.
 * - `unasked`: it needs a yes, but this browser has no prompt for it.
 * - `undeclared`: the manifest lacks it, so nobody can have turned it on or off.
 * - undefined: there is no such setting for this add-on and browser.
 */
export type GrantLookup = (name: string) => boolean | "unasked" | "undeclared" | undefined;

export type WakeCause =
  | { type: "alarm" | "timer" | "online" | "granted" }
  /** It names the grants, since they may be on again by the time that the background reads them. */
  | { type: "revoked"; grants: string[] };

export type Answerer = (call: Call, caller: Caller) => Promise<unknown>;

export interface Listeners {
  wake(cause: WakeCause): void;
  /** The studies' keys in `storage.local` have changed. Only a persistent background listens for that. */
  localChanged(): void;
  answer: Answerer;
}

/** What both the studies and the flags need. */
export interface BasePlatform extends Timers, AlarmClock {
  addonVersion: string;
  /** False in a page, and in the second background that Chromium runs for split incognito. */
  isMainBackground: boolean;
  /** A private context has no database that lasts. */
  isPrivate: boolean;
  /** IndexedDB. The name stays, since the test tools give a platform to add-ons of earlier releases too. */
  store: Pick<Database, "get" | "update">;
  local: LocalStorage;
  shareAlarm: ShareAlarm;
  /** Calls the listener whenever the alarm fires or the network returns. */
  onWake(listener: (cause: WakeCause) => void): void;
  /** Has `answer` handle the calls that arrive on this port. */
  serve(port: string, answer: Answerer): void;
  uuid(): string;
  print(level: "debug" | "info" | "warn" | "error", ...parts: unknown[]): void;
  /**
   * Set only by the simulated browser. The real versions aren't part of the platform, so that only an
   * add-on with flags bundles them.
   */
  standIns?: {
    signedFiles: SignedFiles;
    getEnvironment(): Promise<BrowserFacts>;
    onBrowserStart(listener: () => void): void;
  };
}

/** What only the studies need, which an add-on with flags alone doesn't bundle. */
export interface Platform extends BasePlatform {
  store: Database;
  addonId: string;
  browserVersion(): string;
  /** Whether content scripts leave calls in `storage.local` here, as they must in Chromium. */
  hasInbox: boolean;
  /** Registers the listeners for wakes and for calls from pages. */
  listen(listeners: Listeners): void;
  lock<T>(name: string, run: () => Promise<T>): Promise<T>;
  random(): number;
  sha256(text: string): Promise<Uint8Array>;
  readGrants(): Promise<GrantLookup>;
  /** In Firefox, whether a manifest that declares data collection leaves this category out. */
  lacksCategory?(name: string): boolean;
  /** Resolves with a `Response`, or with what `readReply` needs of one. */
  post(url: string, body: string): Promise<unknown>;
  /**
   * This and the next two are absent where the browser has no API for them.
   * @param note Items for `storage.local`. The write and the tab are requested together, so that a crash
   * leaves both or neither.
   */
  openUrl?(url: string, note?: Record<string, string>): Promise<unknown>;
  setUninstallUrl?(url: string): Promise<unknown>;
  uninstall?(): Promise<unknown>;
}

/** All that `connect` and `connectFlags` need from a browser. */
export interface PagePlatform extends Pick<Platform, "now" | "timer"> {
  version(): string;
  isPrivate(): boolean;
  /** From `storage.local`. */
  read(keys: string[]): Promise<Record<string, unknown>>;
  /** Watches the `storage.local` keys with this prefix. Returns a function that stops watching. */
  watch(prefix: string, listener: () => unknown): () => void;
  call(port: string, call: Call): Promise<unknown>;
}
