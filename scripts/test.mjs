// `node scripts/test.mjs [quick | slow | packages]`. docs/architecture.md says what each runs.
import {
  installAndBuild,
  prepareBrowsers,
  prepareServers,
  prepareThunderbird,
  run,
  runTogether,
} from "./prepare-machine.mjs";

const suite = process.argv[2];
// Several at a time: the browser tests spend much of theirs waiting.
const mocha = (jobs, ...files) =>
  `npx mocha --parallel --jobs ${jobs} --forbid-only ` +
  files.map((file) => `"test/${file}.test.js"`).join(" ");
// The model takes longest, so it starts first.
const UNIT = ["unit/model", "unit/!(model)"];
const LINT = [
  "npx tsc -p examples",
  "npx eslint --max-warnings 0 .",
  "npx prettier --check --log-level warn .",
];

// The build is also the type check of src/.
installAndBuild();
if (suite === "quick") {
  await runTogether(LINT.join(" && "), mocha(2, ...UNIT));
} else if (suite === "slow" || suite === "packages") {
  await prepareBrowsers();
  run(mocha(3, `${suite}/*`));
} else {
  await prepareBrowsers();
  await prepareServers();
  await prepareThunderbird();
  await runTogether(...LINT);
  run(mocha(4, "functional/*", ...UNIT));
}
