/** Runs an add-on in a browser, and tells its studies' lives and its flags as they happen. */
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { DEFAULT_RATE, startCollector } from "../collector/server.js";
import type { PingStore } from "../collector/store.js";
import type { StoredPing } from "../data/stored-ping.js";
import type { LaunchOptions, StudyBrowser } from "../testing/harness-types.js";
import { launch } from "../testing/harness.js";
import type { ConfigFile } from "./config-file.js";
import { Story, type Tell } from "./story.js";

/** After the last ending: time for a survey to open, and for an add-on that uninstalls itself. */
const GRACE = 3 * SECOND;
const SILENCE_WARNING = 5 * SECOND;
/** A browser that hasn't answered for this long since the run was stopped is killed. */
const HANG = 10 * SECOND;
const LONGEST_CLOSURE = 10 * MINUTE;

export interface WatchOptions {
  launch: LaunchOptions;
  store: PingStore;
  configFile?: ConfigFile;
  /** The names of the flags that QA has overridden. */
  overridden?: string[];
  restartAfterSeconds?: number;
  stay?: boolean;
  signal: AbortSignal;
  tell: Tell;
}

async function closeOverDeadline(
  browser: StudyBrowser,
  story: Story,
  signal: AbortSignal,
): Promise<void> {
  await browser.quit();
  const left = story.firstReady!.deadline + SECOND - Date.now();
  const waits = left > 0 && left < LONGEST_CLOSURE;
  story.tell(
    "closed",
    waits ? `for ${Math.ceil(left / SECOND)} s, until the deadline has passed` : "for a restart",
  );
  if (waits) await sleep(left, undefined, { signal }).catch(() => undefined);
  if (!signal.aborted) await browser.start();
}

/** Says what hasn't started that should have. */
function warnOfSilence(browser: StudyBrowser, story: Story, options: WatchOptions): void {
  const { configFile, overridden = [] } = options;
  if (!browser.reports.length)
    throw new Error(
      "the background didn't start: look for a syntax error or a bad import in it, or an error as it loads",
    );
  if (story.seen.has("flags")) {
    for (const name of overridden)
      if (!story.flags.has(name)) story.tell("warn", `the add-on has no flag "${name}"`);
  } else if (configFile || overridden.length) {
    story.tell("warn", "no flags have started: does the background call createFlags?");
  } else if (!story.running.size) {
    story.tell("warn", "no study has started: does the background call setup()?");
  }
}

async function follow(browser: StudyBrowser, story: Story, options: WatchOptions): Promise<void> {
  const { signal, stay } = options;
  const tabs = new Set<string>();
  let restartAfter = (options.restartAfterSeconds ?? Infinity) * SECOND;
  let warnAt = Date.now() + SILENCE_WARNING;
  let goneAt: number | undefined;
  let hasLastSurvey = false;
  while (!signal.aborted && browser.running) {
    for (const url of await browser.tabUrls()) {
      // Before an ending, any tab but a survey's or the uninstall URL is the user's own.
      if (!tabs.has(url) && (story.lastEndedAt || url.includes("shield=3&"))) {
        story.seen.add("survey");
        story.tell("survey", url);
        hasLastSurvey = !!(story.lastEndedAt || goneAt);
      }
      tabs.add(url);
    }
    if (!goneAt && !(await browser.isInstalled())) goneAt = Date.now();
    // The survey opens first, but its tab may take longer to show it.
    if (goneAt && !story.seen.has("uninstall") && (hasLastSurvey || Date.now() > goneAt + GRACE)) {
      story.seen.add("uninstall");
      story.tell("uninstall", "the add-on is gone");
    }
    const isOver = goneAt
      ? story.seen.has("uninstall")
      : story.allEnded && !story.willUninstall && Date.now() > story.lastEndedAt + GRACE;
    if (isOver && !stay) return;
    if (story.failure && Date.now() > story.failure.at + GRACE) return;
    if (Date.now() > warnAt) {
      warnAt = Infinity;
      warnOfSilence(browser, story, options);
    }
    if (!goneAt) await options.configFile?.publishIfSaved(browser, story.tell);
    if (story.firstReady && !goneAt && Date.now() >= story.firstReady.at + restartAfter) {
      restartAfter = Infinity;
      await closeOverDeadline(browser, story, signal);
    }
    await sleep(250);
  }
}

/** Resolves with what has happened, once the studies are over or have failed, the browser closes or `signal` aborts. */
export async function watch(options: WatchOptions): Promise<Story> {
  const { store, tell } = options;
  const story = new Story(tell);
  const told = new Set<string>();
  const save: PingStore["save"] = async (pings) => {
    await store.save(pings);
    for (const { id, line } of pings)
      if (told.size < told.add(id).size) story.ping(JSON.parse(line) as StoredPing);
  };
  const collector = await startCollector({
    store: { ...store, save },
    host: "127.0.0.1",
    port: 0,
    rate: DEFAULT_RATE,
    log: (level, message, details) =>
      tell(level, `collector: ${[message, ...Object.values(details ?? {})].join(": ")}`),
  });
  let browser: StudyBrowser | undefined;
  const { signal } = options;
  let impatience: NodeJS.Timeout | undefined;
  signal.addEventListener("abort", () => {
    impatience = setTimeout(() => browser?.kill().catch(() => undefined), HANG).unref();
  });
  try {
    browser = await launch({
      ...options.launch,
      config: options.configFile?.first,
      endpoint: `${collector.origin}/v1/pings`,
      onReport: (report) => story.hear(report),
      signal,
    });
    await follow(browser, story, options);
  } catch (error) {
    // Closing the window fails whatever was being asked of the browser, a moment before it exits.
    if (browser) await sleep(GRACE);
    if (browser ? browser.running : !signal.aborted) throw error;
  } finally {
    clearTimeout(impatience);
    await browser?.close();
    await collector.close();
    await store.close();
  }
  return story;
}
