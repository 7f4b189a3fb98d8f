import { existsSync } from "node:fs";
import { warnOfMisplacedPlans } from "./reading-options.js";
import { InvalidArgumentError, Option, type Command } from "commander";
import { overrideKey } from "../../core/platform/reserved-names.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import { isStudyPref } from "../../core/study/qa-prefs.js";
import { geckoOf, readAddon, type Addon } from "../addon-files.js";
import { backgroundFiles } from "../authoring/background-files.js";
import { browsersOf, checkAddon } from "../authoring/check.js";
import { openConfigFile } from "../authoring/config-file.js";
import { watch } from "../authoring/watch.js";
import { fileStore } from "../collector/file-store.js";
import { folderSource, snapshotOf } from "../data/folder.js";
import { forShell, printable } from "../printable.js";
import { readPlan, type Plan } from "../report/plan.js";
import { checkReading, readPings } from "../report/reading/read.js";
import { terminalReport } from "../report/rendering/terminal.js";
import { analyseAll, makeReport } from "../report/report.js";
import { availableBrowsers, type BrowserName } from "../testing/executables.js";
import type { LaunchOptions } from "../testing/harness-types.js";
import { scratchFolder } from "../testing/processes.js";
import { browserOption, numberIn } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";

const PLAN_FILE = "analysis.json";
const TIMED_OUT = new Error("the time is up");

interface Options {
  browser?: BrowserName;
  variation?: string;
  expireSeconds?: number;
  pref?: [string, string][];
  config?: string;
  flag?: [string, string][];
  profile?: string;
  headless?: boolean;
  restartAfter?: number;
  data?: string;
  online?: boolean;
  keepTransport?: boolean;
  consent?: "yes" | "no" | "ask";
  dataCollection: boolean;
  stay?: boolean;
  expect?: string;
  timeout?: number;
}

function addPref(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("It must be NAME=VALUE.");
  return [...earlier, [name.trim(), value!]];
}

function addFlag(text: string, earlier?: [string, string][]): [string, string][] {
  try {
    const all = addPref(text, earlier);
    JSON.parse(all.at(-1)![1]);
    return all;
  } catch {
    throw new InvalidArgumentError(`It must be NAME=JSON, like maxTabs=5 or 'theme="dark"'.`);
  }
}

const isOwnPref = (name: string): boolean => isStudyPref(name) || name.startsWith(overrideKey(""));

/** The library's prefs go to storage.local. In Firefox all go to about:config, which has types. */
function prefsFor(browser: BrowserName, { pref = [], flag = [], expireSeconds }: Options) {
  const all = [...pref, ...flag.map(([name, json]) => [overrideKey(name), json] as const)];
  if (expireSeconds) all.push(["shieldStudy.expireSeconds", `${expireSeconds}`]);
  const foreign = all.find(([name]) => !isOwnPref(name));
  if (foreign && browser === "chromium")
    throw new UsageError(`${foreign[0]} is not a study pref, and Chromium has no others`);
  const typed = (name: string, text: string): string | number | boolean =>
    !isOwnPref(name) && /^(true|false|0|-?[1-9]\d{0,8})$/.test(text)
      ? (JSON.parse(text) as number | boolean)
      : text;
  return {
    prefs: Object.fromEntries(all.filter(([name]) => isOwnPref(name))),
    firefoxPrefs: Object.fromEntries(all.map(([name, text]) => [name, typed(name, text)])),
  };
}

/** What is said for the participant, and to Firefox's install prompt. */
function answersFor(
  { manifest }: Addon,
  { consent, dataCollection }: Options,
  headless: boolean,
): Pick<LaunchOptions, "consent" | "dataCollection"> {
  const given = consent ?? (headless ? "yes-unless-refused" : "ask");
  const answer = { consent: given === "ask" ? undefined : given } as const;
  if (!dataCollection || given === "no") return { ...answer, dataCollection: false };
  const optional = geckoOf(manifest)?.data_collection_permissions?.optional;
  return optional?.includes(BASE_GRANT) ? { ...answer, dataCollection } : answer;
}

/** The plan that `init` writes, if it is in the current folder. A trial goes on without a bad one. */
function planAtHand(): Plan | undefined {
  try {
    return existsSync(PLAN_FILE) ? readPlan(PLAN_FILE) : undefined;
  } catch (error) {
    return void complain(error);
  }
}

/** @param kept The folder, if it outlasts the run. */
async function printReport(data: string, kept: string | undefined): Promise<void> {
  const plan = planAtHand();
  const how = { plans: plan ? [plan] : [], includeTesting: true, isTrial: true };
  const reading = await readPings(folderSource(snapshotOf(data)), how);
  checkReading(reading);
  if (reading.pings) warnOfMisplacedPlans(reading, how);
  const folder = kept ? forShell(kept) : "pings";
  const report = `webext-study report --data ${folder}${plan ? ` --plan ${PLAN_FILE}` : ""} --include-testing`;
  const first = kept ? "" : "run again with --data pings, and then ";
  if (reading.pings)
    say(`\nFor a key or any other of the report's options, ${first}use: ${report}`);
  say(`\n${terminalReport(makeReport(analyseAll(reading, how), reading))}`);
}

async function run(path: string, options: Options): Promise<void> {
  const addon = readAddon(path);
  const configFile = options.config === undefined ? undefined : openConfigFile(options.config);
  const named = browsersOf(addon);
  const able = named.filter((name) => backgroundFiles(addon, name).length);
  const fitting = able.length ? able : named;
  const browser =
    options.browser ?? fitting.find((name) => availableBrowsers().includes(name)) ?? fitting[0]!;
  const { variation, profile, online, timeout } = options;
  const hasDisplay =
    process.platform !== "linux" || !!(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
  const headless = options.headless || !hasDisplay;
  const launch = {
    browser,
    addon: path,
    variation,
    profile,
    online,
    keepTransport: options.keepTransport,
    headless,
    ...answersFor(addon, options, headless),
    ...prefsFor(browser, options),
  };

  const data = options.data ?? scratchFolder().path;
  const stop = new AbortController();
  // The first Ctrl-C closes the browser and prints the report; a second doesn't wait for that.
  process.on("SIGINT", () => (stop.signal.aborted ? process.exit(130) : stop.abort()));
  const timer = timeout && setTimeout(() => stop.abort(TIMED_OUT), timeout * 1000).unref();
  const start = performance.now();
  say(`Running ${path} in ${browser}. Ctrl-C stops it.`);
  if (headless && !options.consent)
    say("With no display, the participant's answer is yes. --consent no or ask changes that.");
  const { faults } = checkAddon(addon, { browser });
  if (faults.length)
    complain(`"webext-study check" has found:\n${faults.map((fault) => `- ${fault}`).join("\n")}`);
  const story = await watch({
    launch,
    configFile,
    overridden: options.flag?.map(([name]) => name),
    store: await fileStore(data, complain),
    restartAfterSeconds: options.restartAfter,
    stay: options.stay,
    signal: stop.signal,
    tell: (label, text) =>
      say(
        `${((performance.now() - start) / 1000).toFixed(1).padStart(6)} s  ${label.padEnd(10)}${printable(text)}`,
      ),
  });
  if (timer) clearTimeout(timer);

  if (story.whyFailed) throw new Error(story.whyFailed);
  const hasTimedOut = stop.signal.reason === TIMED_OUT;
  if (hasTimedOut && !story.hasBegun)
    throw new Error(`${browser} didn't start the add-on in ${timeout} s`);
  if (!story.hasFlagsAlone) await printReport(data, options.data);
  const missed = options.expect?.split(",").filter((event) => !story.seen.has(event.trim()));
  if (missed?.length) throw new Error(`expected, but not seen: ${missed.join(", ")}`);
  // Flags have no ending to wait for, so with them alone the timeout is only how the run ends.
  if (hasTimedOut && !story.hasFlagsAlone) throw new Error(`the study didn't end in ${timeout} s`);
}

export function addRun(program: Command): void {
  const seconds = numberIn(0.001, 2_000_000);
  program
    .command("run")
    .description("run an add-on in a real browser, and print its events, flags and pings")
    .argument("<path>", "the built add-on: a folder or a zip")
    .addOption(browserOption("the browser (default: one that the manifest is written for)"))
    .option("--variation <name>", "force this branch")
    .option("--expire-seconds <n>", "make the study last this long", seconds)
    .option("--pref <name=value>", "set a pref; repeatable", addPref)
    .option("--config <file>", "serve this config as if signed, and again whenever it is saved")
    .option("--flag <name=json>", "override a flag; repeatable", addFlag)
    .option("--profile <dir>", "use and keep this browser profile")
    .option("--headless", "open no window (the default without a display)")
    .option(
      "--restart-after <seconds>",
      "close the browser then, and start it again past the deadline",
      numberIn(0, 2_000_000),
    )
    .option("--data <dir>", "keep the pings here, for report and export")
    .option("--online", "let the browser reach more than loopback; pings still stay local")
    .option("--keep-transport", "leave a study's own transport in place; its pings aren't shown")
    .addOption(
      new Option(
        "--consent <answer>",
        "answer for the participant (default: ask, and yes without a display)",
      ).choices(["yes", "no", "ask"]),
    )
    .option("--no-data-collection", "withhold Firefox's data-collection permission")
    .option("--stay", "keep the browser open after the ending")
    .option(
      "--expect <events>",
      "fail unless all were seen, like ready,expired,exit,survey,uninstall",
    )
    .option("--timeout <seconds>", "fail if the study hasn't ended by then", seconds)
    .action(run);
}
