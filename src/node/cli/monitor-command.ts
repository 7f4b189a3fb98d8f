import type { Command } from "commander";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { isWebUrl } from "../../core/base/url.js";
import { inFull } from "../monitor/findings/finding.js";
import type { MonitorOptions } from "../monitor/monitor-options.js";
import { runPass, type Listeners } from "../monitor/pass.js";
import { headlineOf } from "../monitor/site/headline.js";
import { printable } from "../printable.js";
import { numberIn, repeatable } from "./arguments.js";
import { failOnOption, failWhere, type Alarm } from "./fail-on.js";
import { withServiceOptions } from "./options-from-environment.js";
import { complain, say, UsageError } from "./output.js";
import { withProgress } from "../progress-line.js";

const STOP_WITHIN = 9.5 * SECOND;

interface Options extends MonitorOptions {
  failOn?: Alarm[];
}

function checkOptions(options: Options): void {
  const { out, config, standby, notify, plans, failOn } = options;
  if (!out) throw new UsageError("monitor needs --out, the folder for its site");
  if (standby !== undefined && !config)
    throw new UsageError("--standby needs --config, the file that a rollback replaces");
  // As from a variable that isn't set. The URL is a secret, so the message doesn't repeat it.
  if (notify !== undefined && (!isWebUrl(notify) || new URL(notify).username))
    throw new UsageError("--notify must be an http or https URL, with no user name");
  if (plans === undefined && (standby ?? failOn))
    complain(`${standby ? "--standby" : "--fail-on"} guards nothing without --plans`);
}

/** Sets the exit code. Resolves with whether `--fail-on` has. */
async function passOnce(options: Options): Promise<boolean> {
  const said = new Set<string>();
  const listeners: Listeners = {
    onNews({ text, key }) {
      said.add(text);
      (key ? complain : say)(printable(text));
    },
    warn: complain,
  };
  const { studies, findings, isWritten } = await withProgress(
    "Reading",
    (onProgress) => runPass({ ...options, onProgress }, listeners),
    // A service's log should have no line of it for an ordinary pass.
    { secondsALine: 30 },
  );
  // A fault is the reason for the exit code, so it is said at every pass.
  const faults = findings.filter(({ level }) => level === "fault").map(inFull);
  for (const text of faults) if (!said.has(text)) complain(printable(text));
  say(
    printable(
      `${headlineOf(findings, studies)}${isWritten ? ` See ${join(options.out, "index.html")}` : ""}`,
    ),
  );
  process.exitCode = faults.length ? 1 : 0;
  return failWhere(options.failOn ?? [], studies);
}

async function repeat(options: Options, period: number): Promise<void> {
  const stop = new AbortController();
  for (const signal of ["SIGTERM", "SIGINT"])
    process.once(signal, () => {
      stop.abort();
      // A pass may be cut short anywhere.
      setTimeout(() => process.exit(0), STOP_WITHIN).unref();
    });
  while (!stop.signal.aborted) {
    const next = performance.now() + period;
    const hasFailed = await passOnce(options).catch((error: unknown) => complain(error));
    if (hasFailed) return;
    await sleep(Math.max(0, next - performance.now()), undefined, { signal: stop.signal }).catch(
      () => undefined,
    );
  }
  process.exitCode = 0;
}

async function monitor(options: Options): Promise<void> {
  checkOptions(options);
  await (options.every ? repeat(options, options.every * MINUTE) : passOnce(options));
}

export function addMonitor(program: Command): void {
  const command = program
    .command("monitor")
    .description("decide every study, write a site, raise the alarm and roll back harm")
    .addHelpText(
      "after",
      "\nEach option can come from the environment, as WEBEXT_STUDY_NOTIFY does. So can DATABASE_URL.",
    );
  withServiceOptions(command)
    .option("--out <dir>", "the folder for the site; required")
    .option("--plans <dir>", "a folder with one plan for each study")
    .option("--config <file>", "the signed config that is served")
    .option("--standby <dir>", "the folder from sign --standby: roll back a study that does harm")
    .option("--notify <url>", "a webhook, such as Slack's or Mattermost's")
    .option("--every <minutes>", "repeat the pass", numberIn(0.001, 1440))
    .option("--key <file>", "a private key for encrypted pings; repeatable", repeatable)
    .option("--include-testing", "count pings that are marked as testing")
    .addOption(failOnOption())
    .action(monitor);
}
