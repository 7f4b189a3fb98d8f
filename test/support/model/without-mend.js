// `node without-mend.js NAME`: takes one mend out of the library as it loads, plays histories until
// one fails, and prints why. The files on disk stay as they are.
import { register } from "node:module";
import fc from "fast-check";
import { MENDS } from "./mends.js";

const MOST_HISTORIES = 1500;
const { kind, edits } = MENDS[process.argv[2]];
register("./mends.js", import.meta.url, { data: edits });

const [{ histories }, { checkHistory }, { configHistories }, { checkConfigHistory }] =
  await Promise.all([
    import("./histories.js"),
    import("./check.js"),
    import("./configs/histories.js"),
    import("./configs/check.js"),
  ]);
const property =
  kind === "configs"
    ? fc.asyncProperty(configHistories, checkConfigHistory)
    : fc.asyncProperty(histories, checkHistory);
const { errorInstance, numRuns } = await fc.check(property, {
  seed: 1,
  numRuns: MOST_HISTORIES,
  endOnFailure: true,
});
console.log(`history ${numRuns}: ${errorInstance?.message ?? "all hold"}`);
