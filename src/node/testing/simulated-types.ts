import type { Config } from "../../core/flags/signed-config.js";
import type { Ping } from "../../core/pings/pings.js";

export interface SimulateOptions<T> {
  /** The add-on's background script: runs at each start, and creates the studies or the flags. */
  background: () => T;
  /** The clock at the start, in milliseconds. Default: the real time. */
  now?: number;
  /** Decides the client id, and so the branch. Default: random. */
  seed?: number;
  /** What `storage.local` holds at the start, such as prefs. */
  prefs?: Record<string, unknown>;
  /** The browser's own consent at the start. Default: true. */
  dataCollection?: SimulatedGrants;
  /** What the library's IndexedDB holds at the start, as `database()` gives it. */
  database?: SimulatedDatabase;
  /** What is published at the start. Default: nothing, which is an outage. */
  config?: Config | string | null;
  /** What a config's `when` is held against. Default: `firefox`, `0.0` and `en-US`. */
  client?: { browser?: string; browserVersion?: string; locale?: string };
}

/** All of Firefox's data categories or none; those in a list; or null for a browser without them. */
export type SimulatedGrants = boolean | readonly string[] | null;

export interface SimulatedDatabase {
  values: Record<string, unknown>;
  pings: [key: [queue: string, seq: number], ping: Ping][];
}

/**
 * An HTTP answer, with `html` as its body. Throw to be offline; a promise that never settles is a
 * server that hangs.
 */
export type SimulatedReply = number | { status: number; retryAfter?: string; html?: string };

/** A browser with no browser in it, and a clock that moves only when told to. */
export interface SimulatedBrowser<T> {
  /** What the background script returned at its latest start. */
  readonly background: T;
  readonly now: number;
  readonly running: boolean;
  readonly installed: boolean;
  /** The pings that the server has accepted, each once. */
  readonly pings: Ping[];
  /** How many it has made, for pings and for the config. */
  readonly requests: number;
  /** How often an alarm has fired. */
  readonly wakes: number;
  readonly openedUrls: string[];
  readonly uninstallUrl: string;
  readonly logs: string[];
  /** `storage.local`, to read and to change. */
  readonly local: Record<string, unknown>;
  /** The server. Replace it to make uploads fail. */
  reply: (batch: Ping[], url?: string) => SimulatedReply | Promise<SimulatedReply>;
  /**
   * Called around each operation of the browser, such as `store.update` or `post`. Throwing
   * before one makes it fail, a promise holds it up, and `kill()` makes a crash at that very step.
   */
  onOperation?: (name: string, phase: "before" | "after") => unknown;
  /** Starts the browser, and resolves when the study has nothing more to do right now. */
  start(): Promise<void>;
  /** Ends the browser at once. Its alarms are lost, as in Firefox. */
  kill(): void;
  restart(): Promise<void>;
  /** Stops the background. The next alarm starts it again. */
  stopBackground(): void;
  /** Restarts the background with a new script and the next version number. */
  update(background: () => T): Promise<void>;
  /** Lets this many milliseconds pass, and runs every alarm and timer on the way. */
  advance(ms: number): Promise<void>;
  /** Resolves once `advance` has let this long pass. Return it from `onOperation` for a slow step. */
  sleep(ms: number): Promise<void>;
  /** Sets the machine's clock, with no time passing. */
  setClock(now: number): void;
  setDataCollection(granted: SimulatedGrants): Promise<void>;
  /**
   * Sets what any config URL serves from now on, as if the add-on's keys had signed it. Null is an
   * outage. A string is a file from `sign`, whose signatures are then checked.
   */
  publish(config: Config | string | null): void;
  /** Does what `alarms.clearAll()` does. */
  clearAlarms(): void;
  /** A copy of the library's IndexedDB. */
  database(): SimulatedDatabase;
  /** Loses the library's IndexedDB, as when a browser evicts it. */
  loseDatabase(): void;
  /** Puts back what `database()` gave earlier, as restoring a profile's folder does. */
  restoreDatabase(database: SimulatedDatabase): void;
}
