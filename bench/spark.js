// The job on Apache Spark against a plain report, on the same two cores. It says when a cluster pays.
import assert from "node:assert/strict";
import { join } from "node:path";
import { newFolder } from "../test/support/addons.js";
import { CLI } from "../test/support/cli.js";
import { installSpark } from "../test/support/spark.js";
import { figure } from "./figures.js";
import { measure } from "./processes.js";
import { planIn, plansWith, withStore } from "./scale.js";

export async function spark() {
  const [submit, plan] = [installSpark(), planIn(plansWith())];
  for (const clients of [10_000, 50_000])
    await withStore({ clients, pingsEach: 280 }, (data) => {
      const out = join(newFolder(), "summaries");
      const fold = [process.execPath, CLI, "fold", ...plan];
      const start = performance.now();
      const { status, said } = submit([], ["--parts", "4", data, out, "--", ...fold]);
      const ms = performance.now() - start;
      assert.equal(status, 0, said.slice(-4000));
      const plain = measure(CLI, "report", "--data", data, ...plan);
      figure(`the job on ${clients} participants with 280 pings each, against a report`, {
        ours: ms,
        peer: plain.ms,
        unit: "ms",
      });
    });
}
