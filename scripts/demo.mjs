// Writes the monitor's site for simulated studies into demo/.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { installAndBuild } from "./build-if-changed.mjs";

installAndBuild();
const { writeDemo } = await import("../test/support/demo-site.js");
const folder = resolve("demo");
rmSync(folder, { recursive: true, force: true });
const site = await writeDemo(folder);
console.log(`Six simulated studies, of which one did harm and was rolled back. Open this in a browser:

  ${pathToFileURL(join(site, "index.html"))}

Their pings, plans and config are in ${folder}.`);
