import type { Config } from "../../core/flags/signed-config.js";
import type { RefreshResult } from "../../core/flags/flags-setup.js";
import type { GivenAnswer, StudyReport } from "../../core/qa/agent-messages.js";
import type { BrowserName } from "./executables.js";

export interface LaunchOptions {
  browser: BrowserName;
  /** A built add-on: a folder or a zip. */
  addon: string;
  /** Put in `storage.local` before the study first reads its prefs. */
  prefs?: Record<string, unknown>;
  /** Firefox's `about:config` at the first start. */
  firefoxPrefs?: Record<string, string | number | boolean>;
  /** A loopback URL that gets the pings, in place of the study's own endpoint. */
  endpoint?: string;
  /** Leaves a study's own `telemetry.transport` in place, in spite of `endpoint`. */
  keepTransport?: boolean;
  /** Firefox only: grants `technicalAndInteraction` before the first start, as the install prompt does. */
  dataCollection?: boolean;
  /**
   * Answers for the participant, once. A yes also gives all of Firefox's optional data categories,
   * unless `dataCollection` is false. Default: nobody answers.
   */
  consent?: GivenAnswer;
  /** Forces this branch. */
  variation?: string;
  /** Served on loopback as if rightly signed, in place of the flags' own config. Null is an outage. */
  config?: Config | null;
  /** Default: true. */
  headless?: boolean;
  /** A profile folder to use and keep. Default: a new one, removed by `close`. */
  profile?: string;
  /** Lets the browser reach more than loopback. */
  online?: boolean;
  /** Loads the add-on anew at each start, as a browser's developer mode does. */
  temporary?: boolean;
  /** False leaves the background as it is: no `reports`, `prefs`, `endpoint`, `variation`, `consent` or `config`. */
  observe?: boolean;
  onReport?: (report: StudyReport) => void;
  /** An `AbortSignal`. It breaks off the launch, which then rejects with its reason. */
  signal?: {
    readonly aborted: boolean;
    readonly reason: unknown;
    throwIfAborted(): void;
    addEventListener(type: "abort", listener: () => void): void;
    removeEventListener(type: "abort", listener: () => void): void;
  };
}

/** A selenium element, as far as most tests need it. */
export interface PageElement {
  click(): Promise<void>;
  clear(): Promise<void>;
  sendKeys(...keys: string[]): Promise<void>;
  getText(): Promise<string>;
}

/** A selenium `WebDriver`, as far as most tests need it. Cast it for the rest. */
export interface Driver {
  get(url: string): Promise<void>;
  findElement(locator: { css: string }): PageElement;
  findElements(locator: { css: string }): Promise<PageElement[]>;
  executeScript<T>(script: string, ...args: unknown[]): Promise<T>;
  takeScreenshot(): Promise<string>;
}

/** A real browser with one add-on in it. Await each call before making the next. */
export interface StudyBrowser {
  readonly name: BrowserName;
  /** In Chromium, a new one after `reinstall`. */
  readonly addonId: string;
  readonly profile: string;
  readonly running: boolean;
  /** A new one after each start. */
  readonly driver: Driver;
  /** What the background has done, across restarts. */
  readonly reports: StudyReport[];
  /** Runs a function in a page of the add-on. Its arguments and result travel as JSON. */
  evaluate<A extends unknown[], T>(fn: (...args: A) => T, ...args: A): Promise<Awaited<T>>;
  /** Firefox only: runs a function with the browser's own privileges. */
  inChrome<A extends unknown[], T>(fn: (...args: A) => T, ...args: A): Promise<Awaited<T>>;
  /** Opens a URL, or a path in the add-on, in a new tab, and points the driver at it. */
  open(url: string): Promise<Driver>;
  /** The http(s) URLs of the open tabs. */
  tabUrls(): Promise<string[]>;
  /** Writes prefs to `storage.local`; they count from the next start. */
  setPrefs(prefs: Record<string, unknown>): Promise<void>;
  /** Firefox only: grants or revokes a data category, by default `technicalAndInteraction`. */
  setDataCollection(granted: boolean, category?: string): Promise<void>;
  /** Replaces the `config` that it was launched with, and has the flags refresh. */
  publish(config: Config | null): Promise<RefreshResult>;
  stopBackground(): Promise<void>;
  /** Installs a build with a higher version. Chromium restarts for it. */
  update(addon: string): Promise<void>;
  /** Removes the add-on behind the study's back, as a user does. */
  remove(): Promise<void>;
  /**
   * Removes the add-on if it is there, closes the tabs, empties `reports`, and installs this build
   * for a new participant. In Firefox that is far quicker than a `launch`. Chromium restarts for it.
   */
  reinstall(addon: string): Promise<void>;
  isInstalled(): Promise<boolean>;
  quit(): Promise<void>;
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Starts again on the same profile, after `quit` or `kill`. */
  start(): Promise<void>;
  restart(): Promise<void>;
  /** Ends the browser and removes its files. */
  close(): Promise<void>;
}
