// `npm run test:spark`: the job in deploy/, on a real Apache Spark.
import { installAndBuild } from "./build-if-changed.mjs";
import { hasMicromamba } from "./conda.mjs";
import { fail, run } from "./prepare-machine.mjs";

if (!hasMicromamba()) fail("This needs micromamba, to get Spark from conda-forge.");
installAndBuild();
run('npx mocha "test/spark/*.test.js"');
