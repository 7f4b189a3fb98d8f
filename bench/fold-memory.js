// `node --expose-gc fold-memory.js FILE PLAN` prints the bytes that the report holds once it has folded
// the last ping. A process's peak would also have garbage in it, which differs from run to run.
import { folderSource, snapshotOf } from "../build/node/data/folder.js";
import { readPlans } from "../build/node/report/plans.js";
import { readPings } from "../build/node/report/reading/read.js";

const [file, plan] = process.argv.slice(2);
const source = folderSource(snapshotOf(file));

async function* blocks() {
  yield* source.blocks();
  // The first collection only marks the buffers that the second finds freed.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  console.log(heapUsed + arrayBuffers);
}

await readPings({ ...source, blocks }, { plans: readPlans([plan]), threads: 1 });
