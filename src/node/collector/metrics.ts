/** Prometheus metrics, on a port of their own. */
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { SECOND } from "../../core/base/time.js";
import { detached } from "../data/usual-line.js";
import type { ConfigRoute } from "./config-route.js";
import { isListed } from "./listed.js";
import { originOf, type Observer } from "./server.js";
import type { PingStore } from "./store.js";

/** Anyone can make up a study's name, so of those that `--study` doesn't name only the first few get a label. */
const MAX_UNLISTED = 20;
const REACH_WAIT = 2 * SECOND;

export interface Metrics {
  observer: Observer;
  origin: string;
  close(): void;
}

export interface MetricsOptions {
  host: string;
  port: number;
  studies?: string[];
  store: PingStore;
  config?: Pick<ConfigRoute, "sequence" | "reach">;
}

export async function serveMetrics({
  host,
  port,
  studies,
  store,
  config,
}: MetricsOptions): Promise<Metrics> {
  const registry = new Registry();
  const named = (name: string, help: string) => ({
    name: `webext_study_${name}`,
    help,
    registers: [registry],
  });
  const pings = new Counter({
    ...named("pings_total", "Pings by study, and whether they were accepted, forbidden or failed."),
    labelNames: ["study", "outcome"],
  });
  const refusals = new Counter({
    ...named("refusals_total", "Refused requests, by status."),
    labelNames: ["status"],
  });
  const writes = new Histogram({
    ...named("write_seconds", "How long a batch took to store."),
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
  });
  new Gauge({
    ...named("erasures_waiting", "Withdrawals whose pings are not yet erased."),
    collect() {
      this.set(store.erasuresWaiting());
    },
  });
  const polls = new Counter({
    ...named(
      "config_polls_total",
      "Polls, by whether they held the current config, an older one or none.",
    ),
    labelNames: ["held"],
  });
  if (config) {
    for (const held of ["current", "older", "none"]) polls.inc({ held }, 0);
    new Gauge({
      ...named("config_sequence", "The sequence of the config that is served."),
      collect() {
        this.set(config.sequence());
      },
    });
    new Gauge({
      ...named("config_reach", "The share of the last poll period's polls that held that config."),
      async collect() {
        // A store that is down must not take the other metrics with it.
        const late = sleep(REACH_WAIT, undefined, { ref: false });
        this.set((await Promise.race([config.reach(), late])) ?? NaN);
      },
    });
  }
  collectDefaultMetrics({ register: registry });

  const labelled = new Set(studies);
  const most = labelled.size + MAX_UNLISTED;
  function labelOf(study: string): string {
    if (!labelled.has(study) && labelled.size < most && isListed(study, studies ?? ["*"]))
      labelled.add(detached(study));
    return labelled.has(study) ? detached(study) : "(other)";
  }

  const server = createServer(({ url }, response) => {
    if (url?.split("?")[0] !== "/metrics") return void response.writeHead(404).end();
    registry.metrics().then(
      (text) => response.setHeader("content-type", registry.contentType).end(text),
      () => response.writeHead(500).end(),
    );
  });
  await once(server.listen(port, host), "listening");
  return {
    origin: originOf(server),
    close: () => server.close().closeAllConnections(),
    observer: {
      refused: (status) => refusals.inc({ status }),
      polled: (held) => polls.inc({ held }),
      handled(batch, outcome, seconds) {
        const counts = new Map<string, number>();
        for (const { study } of batch) counts.set(study, (counts.get(study) ?? 0) + 1);
        for (const [study, count] of counts) pings.inc({ study: labelOf(study), outcome }, count);
        if (seconds !== undefined) writes.observe(seconds);
      },
    },
  };
}
