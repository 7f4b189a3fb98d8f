// `node scripts/test.mjs [quick | packages]`. docs/architecture.md says what each runs.
import { installAndBuild, prepareBrowsers, prepareServers, run } from "./prepare-machine.mjs";

const suite = process.argv[2];
// Several at a time: the browser tests spend much of theirs waiting.
const mocha = (jobs, ...folders) =>
  run(
    `npx mocha --parallel --jobs ${jobs} --forbid-only ` +
      folders.map((folder) => `"test/${folder}/*.test.js"`).join(" "),
  );

function lint() {
  run("npx tsc -p examples");
  run("npx eslint --max-warnings 0 .");
  run("npx prettier --check --log-level warn .");
}

// The build is also the type check of src/.
installAndBuild();
if (suite === "quick") {
  lint();
  mocha(2, "unit");
} else if (suite === "packages") {
  await prepareBrowsers();
  mocha(2, "packages");
} else {
  await prepareBrowsers();
  await prepareServers();
  lint();
  mocha(3, "functional", "unit");
}
