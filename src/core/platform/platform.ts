/** All that the runtime needs from a browser. The add-on has the real one; tests simulate it. */
import type { Timers } from "../base/async.js";
import type { Environment } from "../base/environment.js";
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

/**
 * Whether a grant is on. Undefined if there is no such setting for this add-on and browser, and
 * `unasked` if it needs a yes that this browser has no prompt for. It is `undeclared` if the manifest
 * lacks it, so that nobody can have turned it on or off.
 */
export type GrantLookup = (name: string) => boolean | "unasked" | "undeclared" | undefined;

export type WakeCause =
  | { type: "alarm" | "timer" | "online" | "granted" }
  /** By the time that the background looks, these may be on again. */
  | { type: "revoked"; grants: string[] };

export type Answerer = (call: Call, caller: Caller) => Promise<unknown>;

export interface Listeners {
  wake(cause: WakeCause): void;
  /** Someone has written the library's keys. Only a background that never stops hears of it. */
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
  store: Store;
  local: LocalStorage;
  shareAlarm: ShareAlarm;
  /** Passes the alarm, and the return of the network, to this from now on. */
  onWake(listener: (cause: WakeCause) => void): void;
  /** Passes the calls on this port to this from now on. */
  serve(port: string, answer: Answerer): void;
  uuid(): string;
  print(level: "debug" | "info" | "warn" | "error", ...parts: unknown[]): void;
  /** Only the simulated browser has this. The real one's are imported by the flags alone. */
  standIns?: { signedFiles: SignedFiles; getEnvironment(): Promise<Environment> };
}

/** What only the studies need, which an add-on with flags alone doesn't bundle. */
export interface Platform extends BasePlatform {
  addonId: string;
  browserVersion(): string;
  /** Whether content scripts leave calls in `storage.local` here, as they must in Chromium. */
  hasInbox: boolean;
  /** Passes wakes and calls to these from now on. */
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
   * Each of these three is absent where the browser has no API for it.
   * @param note For `storage.local`. It is asked for with the tab, so a crash leaves both or neither.
   */
  openUrl?(url: string, note?: Record<string, string>): Promise<unknown>;
  setUninstallUrl?(url: string): Promise<unknown>;
  uninstall?(): Promise<unknown>;
}

/** All that a connection needs. */
export interface PagePlatform extends Pick<Platform, "now" | "timer"> {
  version(): string;
  isPrivate(): boolean;
  /** From `storage.local`. */
  read(keys: string[]): Promise<Record<string, unknown>>;
  /** Watches the keys that begin so, and returns the function that stops it. */
  watch(prefix: string, listener: () => unknown): () => void;
  call(port: string, call: Call): Promise<unknown>;
}
