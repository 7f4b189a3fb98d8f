import { folderSource, snapshotOf } from "../../build/node/data/folder.js";
import { readFinalLooks } from "../../build/node/report/final-look.js";
import { checkPlan, planOfSums } from "../../build/node/report/plan.js";
import { readPings } from "../../build/node/report/reading/read.js";
import { analyseAll } from "../../build/node/report/report.js";
import { folderWith } from "./cli.js";

/** The report on the first study of these pings. */
export async function analysed(pings, plan, more) {
  const options = {
    plans: [plan ? checkPlan(plan) : planOfSums(["clicks"])],
    explores: !plan,
    ...more,
  };
  const source = folderSource(snapshotOf(folderWith(pings)));
  const reading = await readPings(source, options);
  const finalLooks = await readFinalLooks(source, reading, options);
  return analyseAll(reading, { ...options, finalLooks })[0].report;
}
