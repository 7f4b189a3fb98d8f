import type { Command } from "commander";
import { writeStudy } from "../authoring/init.js";
import { forShell } from "../printable.js";
import { say } from "./output.js";

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a new study that works in Firefox and Chromium")
    .argument("<dir>", "where to write it; no file is overwritten")
    .action((folder: string) => {
      writeStudy(folder);
      say(`Wrote a study to ${folder}. Its code is src/background.ts. Next:

  cd ${forShell(folder)}
  npm install
  npm run build
  npx webext-study check dist/firefox
  npx webext-study run dist/firefox --expire-seconds 10 --data pings
  npx webext-study report --data pings --plan analysis.json --include-testing

analysis.json is sized to find a lift of 20% in a rate of 20%. "webext-study power" sizes it for yours.`);
    });
}
