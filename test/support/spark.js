// Runs the job in deploy/ on a real Spark, which comes from conda-forge.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { dirname, resolve } from "node:path";
import { fromCondaForge } from "../../scripts/conda.mjs";
import { newFolder } from "./addons.js";

/** Gives a function that runs the job on two cores of this machine, with up to three attempts at a task. */
export function installSpark() {
  const sparkSubmit = fromCondaForge("pyspark", "=4.1.*", "spark-submit");
  assert.ok(sparkSubmit, "can't get Spark from conda-forge");
  return (sparkOptions, jobArguments) => {
    const { status, stdout, stderr } = spawnSync(
      sparkSubmit,
      [
        ...["--master", "local[2,3]", ...sparkOptions],
        ...["--conf", "spark.ui.enabled=false", "--conf", "spark.driver.host=127.0.0.1"],
        ...[resolve("deploy/fold-on-spark.py"), ...jobArguments],
      ],
      {
        cwd: newFolder(),
        encoding: "utf8",
        maxBuffer: 1e8,
        env: {
          ...process.env,
          PATH: `${dirname(sparkSubmit)}:${process.env.PATH}`,
          SPARK_LOCAL_IP: "127.0.0.1",
        },
      },
    );
    return { status, said: stdout + stderr };
  };
}
