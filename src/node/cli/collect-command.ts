import { InvalidArgumentError, type Command } from "commander";
import { once } from "node:events";
import { isWebUrl } from "../../core/base/url.js";
import { serveConfig, type ConfigRoute } from "../collector/config-route.js";
import { withJournal } from "../collector/journal.js";
import { jsonLog } from "../collector/json-log.js";
import type { Metrics } from "../collector/metrics.js";
import { DEFAULT_RATE, startCollector } from "../collector/server.js";
import { MAX_DAYS, scheduleRetention } from "../retention/retention-schedule.js";
import { numberIn, repeatable, type StoreOptions } from "./arguments.js";
import { withServiceOptions } from "./options-from-environment.js";
import { say } from "./output.js";
import { openStore, requireJournalOutside } from "./stores.js";

const STOP_WITHIN = 9500;

interface Options extends StoreOptions {
  journal?: string;
  retainDays?: number;
  config?: string;
  port: number;
  host: string;
  rate: number;
  trustProxy?: boolean;
  allowSurvey?: string[];
  study?: string[];
  metricsPort?: number;
  metricsHost: string;
}

function addOrigin(text: string, earlier: string[] = []): string[] {
  if (!isWebUrl(text))
    throw new InvalidArgumentError("It must be like https://survey.example.org.");
  return [...earlier, new URL(text).origin];
}

async function collect(options: Options): Promise<void> {
  const { data, journal, allowSurvey, study: studies, metricsPort, metricsHost } = options;
  const log = jsonLog();
  const warn = (message: string): void => log("warn", message);
  for (const name of studies ?? [])
    if (name.slice(0, -1).includes("*")) warn(`in --study ${name}, only a last * is a wildcard`);
  requireJournalOutside(data, journal);
  if (data && process.env.DATABASE_URL)
    warn("storing in files, since a data folder is given: DATABASE_URL isn't used");
  let store = await openStore(options, warn);
  let metrics: Metrics | undefined;
  let config: ConfigRoute | undefined;
  let stopRetention: (() => void) | undefined;
  try {
    if (options.config !== undefined) config = await serveConfig(options.config, store.polls, log);
    if (journal) store = await withJournal(store, { path: journal, warn });
    else if ((await store.identity()).journal)
      warn(
        "this store has been used with a journal, and no --journal is given: a restore may bring back those who withdraw now",
      );
    if (metricsPort !== undefined) {
      const { serveMetrics } = await import("../collector/metrics.js");
      metrics = await serveMetrics({
        host: metricsHost,
        port: metricsPort,
        studies,
        store,
        config,
      });
    }
    const { observer } = metrics ?? {};
    const collector = await startCollector({
      ...options,
      store,
      studies,
      config,
      surveyOrigins: allowSurvey,
      log,
      observer,
    });
    const stop = Promise.race([once(process, "SIGTERM"), once(process, "SIGINT")]);
    say(
      `Collecting at ${collector.origin}/v1/pings${metrics ? `\nMetrics at ${metrics.origin}/metrics` : ""}`,
    );
    log("info", "started");
    if (options.retainDays) stopRetention = scheduleRetention(store, options.retainDays, log);
    await stop;
    log("info", "stopping");
    // Whatever is still stuck then was never acknowledged.
    setTimeout(() => process.exit(0), STOP_WITHIN).unref();
    await collector.close();
  } finally {
    stopRetention?.();
    metrics?.close();
    await config?.close();
    await store.close();
  }
}

export function addCollect(program: Command): void {
  const command = program
    .command("collect")
    .description("receive pings and store them")
    .addHelpText(
      "after",
      "\nEach option can come from the environment, as WEBEXT_STUDY_METRICS_PORT does. So can PORT and DATABASE_URL.",
    );
  withServiceOptions(command)
    .option("--journal <file>", "also keep the withdrawals here, so that no restore undoes one")
    .option(
      "--retain-days <n>",
      "remove a client's pings of a study once the last is this old",
      numberIn(1, MAX_DAYS, true),
    )
    .option("--config <file>", "serve this signed config at /config.json, and count its reach")
    .option("--port <n>", "the port; 0 takes a free one", numberIn(0, 65_535, true), 8080)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--rate <n>", "requests a second from one address", numberIn(1, 1e9), DEFAULT_RATE)
    .option("--trust-proxy", "take the address from X-Forwarded-For")
    .option(
      "--allow-survey <origin>",
      "an origin that /v1/uninstall may redirect to; repeatable",
      addOrigin,
    )
    .option(
      "--study <name>",
      "take only this study, or all with a prefix, like 'tabs-*'; others get 403; repeatable",
      repeatable,
    )
    .option(
      "--metrics-port <n>",
      "serve Prometheus metrics on this port",
      numberIn(0, 65_535, true),
    )
    .option("--metrics-host <address>", "the address for them", "127.0.0.1")
    .action(collect);
}
