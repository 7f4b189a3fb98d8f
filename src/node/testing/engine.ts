/** What differs between the browsers, as the harness sees it. */
import type { WebDriver } from "selenium-webdriver";
import type { Addon } from "../addon-files.js";

export interface EngineOptions {
  profile: string;
  scratch: string;
  headless: boolean;
  online: boolean;
  temporary: boolean;
  /** Firefox's data categories. */
  firstGrants: string[];
  firefoxPrefs: Record<string, string | number | boolean>;
  /** Chromium only: gets each line of its log, which has the add-on's console. */
  onLog(line: string): void;
}

export interface Engine {
  /** The URL of the add-on's root folder. */
  readonly origin: string;
  readonly running: boolean;
  /** Whether each start has to load the add-on anew. */
  readonly isTemporary: boolean;
  /** Later starts don't load the add-on, until it is installed anew. */
  leaveOut(): void;
  /** The first start installs the add-on. */
  start(): Promise<WebDriver>;
  stop(how: "quit" | "kill"): Promise<void>;
  update(addon: Addon, restart: () => Promise<void>): Promise<void>;
  /** Installs the add-on after its removal, at a new origin: the old one may still be being cleared. */
  installAnew(addon: Addon, restart: () => Promise<void>): Promise<void>;
  /** Opens a tab on `FIRST_PAGE`, without its ever being blank in front, and takes the driver there. */
  openTab(): Promise<string>;
  /** May navigate the tab that `start` left the driver in. */
  installedVersion(): Promise<string | undefined>;
  stopBackground(): Promise<void>;
  tabUrls(): Promise<string[]>;
  /** Firefox only: runs a script with the browser's own privileges. */
  inChrome?(script: string, args: unknown[]): Promise<unknown>;
  readonly addonId: string;
}

/**
 * What a tab of the harness's shows at first. Both browsers put an add-on's options page into the
 * tab in front if that is blank, and the harness would then load its own page over it.
 */
export const FIRST_PAGE = "data:,webext-study";

/** What the switch in about:addons does. It also works before the add-on is installed. */
export const CHANGE_GRANT = `(id, change, category) =>
  ChromeUtils.importESModule("resource://gre/modules/ExtensionPermissions.sys.mjs").ExtensionPermissions[change](
    id, { permissions: [], origins: [], data_collection: [category] }, WebExtensionPolicy.getByID(id)?.extension)`;

/** A script for `executeAsyncScript` that calls the function and hands back its outcome. */
export function callScript(fn: unknown): string {
  // tsx and esbuild wrap the functions that they compile in calls of __name.
  return `const args = [...arguments], done = args.pop(), __name = (fn) => fn;
    Promise.resolve().then(() => (${String(fn)})(...args)).then(
      (value) => done(JSON.stringify({ value })),
      (error) => done(JSON.stringify({ error: String(error?.message ?? error), code: error?.code })));`;
}

export function outcomeOf(json: unknown): unknown {
  if (typeof json !== "string") throw new Error("the page closed before the function finished");
  const { value, error, code } = JSON.parse(json) as {
    value?: unknown;
    error?: string;
    code?: string;
  };
  if (error !== undefined) throw Object.assign(new Error(error), { code });
  return value;
}
