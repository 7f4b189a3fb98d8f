import { installAndBuild, prepareBrowsers, preparePostgres, run } from "./prepare-machine.mjs";

// The build is also the type check of src/.
installAndBuild();
await prepareBrowsers();
await preparePostgres();
run("npx tsc -p examples");
run("npx eslint --max-warnings 0 .");
run("npx prettier --check --log-level warn .");
// Three at a time: the browser tests spend much of theirs waiting.
run(
  `npx mocha --parallel --jobs 3 --forbid-only "test/functional/*.test.js" "test/unit/*.test.js"`,
);
