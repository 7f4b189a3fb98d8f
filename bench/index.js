// `npm run bench [-- NAME...]`. docs/performance.md gives the method and the figures.
import { installAndBuild } from "../scripts/build-if-changed.mjs";
import { prepareBrowsers, prepareServers } from "../scripts/prepare-machine.mjs";

installAndBuild();
const names =
  process.argv.length > 2
    ? process.argv.slice(2)
    : [
        "size",
        "runtime",
        "pages",
        "flags",
        "idle",
        "kill-switch",
        "collector",
        "report",
        "scale",
        "monitor",
        "drill",
        "verdicts",
      ];
if (["runtime", "pages", "flags"].some((name) => names.includes(name))) await prepareBrowsers();
if (["collector", "scale", "monitor"].some((name) => names.includes(name))) await prepareServers();
for (const name of names) {
  const camelCase = name.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  await (await import(`./${name}.js`))[camelCase]();
}
