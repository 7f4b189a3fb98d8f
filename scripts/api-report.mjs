// Writes all that a release promises to test/api-report.txt, which a test compares.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { overrideKey } from "../build/core/platform/reserved-names.js";
import { prefNames } from "../build/core/study/qa-prefs.js";

export const REPORT = "test/api-report.txt";

export function apiReport() {
  const { exports, bin } = JSON.parse(readFileSync("package.json", "utf8"));
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  const types = readdirSync("dist", { recursive: true })
    .map((file) => `dist/${file.replaceAll("\\", "/")}`)
    .filter((file) => file.endsWith(".d.ts") && !/^dist\/(cjs|ts4)\//.test(file))
    .sort()
    .map((file) => [
      file,
      printer.printFile(
        ts.createSourceFile(file, readFileSync(file, "utf8"), ts.ScriptTarget.Latest),
      ),
    ]);
  const help = (...command) =>
    execFileSync(process.execPath, ["dist/cli.js", ...command, "--help"], { encoding: "utf8" });
  const commands = help()
    .split("Commands:")[1]
    .match(/(?<=^ {2})(?!help)\w+/gm);
  const sections = [
    ["package.json", JSON.stringify({ exports, bin }, null, 2)],
    ["prefs", [...Object.values(prefNames("{id}")), overrideKey("{name}")].join("\n")],
    ...commands.map((command) => [`webext-study ${command}`, help(command)]),
    ...types,
  ];
  return sections.map(([title, text]) => `==== ${title}\n${text.trim()}\n`).join("\n");
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(REPORT, apiReport());
