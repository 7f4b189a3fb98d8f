// `node scripts/test.mjs [quick | all [part…]]`. docs/architecture.md says what each suite runs.
import { installAndBuild } from "./build-if-changed.mjs";
import {
  fail,
  prepareBrowsers,
  prepareServers,
  prepareThunderbird,
  run,
  runTogether,
} from "./prepare-machine.mjs";

const LINT = [
  "npx tsc -p examples",
  "npx eslint --max-warnings 0 .",
  "npx prettier --check --log-level warn .",
];
/** The browser tests of `npm test`: flags, consent and the life cycle. The longest starts first. */
const MAIN = ["flags", "consent", "withdrawals", "endings", "expiry", "enrolment", "small-study"];
/** A unit test with this in its title is left to `test:all`. */
const SLOW = '--fgrep "(slow)"';

/** Several files run at a time, since the browser tests spend much of their time waiting. */
const mocha = (jobs, files, filter = "") =>
  `npx mocha --parallel --jobs ${jobs} --forbid-only ${filter} ` +
  files.map((file) => `"test/${file}.test.js"`).join(" ");

/** All that `npm test` leaves out. */
const PARTS = {
  async functional() {
    await prepareServers();
    await prepareThunderbird();
    run(mocha(4, [`functional/!(${MAIN.join("|")})`]));
  },
  slow() {
    run(mocha(2, ["unit/*"], SLOW));
    run(mocha(3, ["slow/*"]));
  },
  packages: () => run(mocha(3, ["packages/*"])),
};

const [suite, ...parts] = process.argv.slice(2);
const unknown = [undefined, "quick", "all"].includes(suite)
  ? parts.find((part) => !Object.hasOwn(PARTS, part))
  : suite;
if (unknown)
  fail(`"${unknown}" is unknown. The parts of test:all are ${Object.keys(PARTS).join(", ")}.`);

// The build is also the type check of src/.
installAndBuild();
if (suite === "quick") {
  await runTogether(LINT.join(" && "), mocha(2, ["unit/*"], `${SLOW} --invert`));
} else if (suite === "all") {
  await prepareBrowsers();
  for (const part of parts.length ? parts : Object.keys(PARTS)) await PARTS[part]();
} else {
  await prepareBrowsers();
  await runTogether(...LINT);
  run(mocha(4, [...MAIN.map((name) => `functional/${name}`), "unit/*"], `${SLOW} --invert`));
}
