import type { Command } from "commander";
import { isObject } from "../../core/base/json.js";
import type { SignedConfig } from "../../core/flags/signed-config.js";
import { bulleted, printable } from "../printable.js";
import { contentsOf } from "../signing/changes.js";
import { timeOf } from "../signing/succession.js";
import { verify } from "../signing/verify.js";
import { repeatable } from "./arguments.js";
import { complain, say } from "./output.js";

interface Options {
  key: string[];
  json?: boolean;
}

function asJson({ sequence, flags, studies, pollMinutes }: SignedConfig): string {
  const held = { sequence, flags, studies: isObject(studies) ? studies : {}, pollMinutes };
  return JSON.stringify(held, null, 2);
}

async function run(source: string, { key, json }: Options): Promise<void> {
  const { faults, warnings, signed } = await verify(source, key);
  for (const warning of warnings) complain(`warning: ${printable(warning)}`);
  if (signed && json) say(asJson(signed.config));
  else if (signed) {
    const { config, keyPaths } = signed;
    const title = `Config ${config.sequence}, signed at ${timeOf(config.sequence)} by ${keyPaths.join(" and ")}`;
    say([title, ...contentsOf(config)].map((line) => printable(line)).join("\n"));
  }
  if (faults.length) throw new Error(`a client would refuse ${source}:\n${bulleted(faults)}`);
  if (!json) say(`An add-on with ${key.length > 1 ? "these keys" : "that key"} accepts ${source}.`);
}

export function addVerify(program: Command): void {
  program
    .command("verify")
    .description("say whether an add-on would accept a signed config, and print what it holds")
    .argument("<file|url>", "for a URL, it also checks CORS, caching and redirects")
    .requiredOption(
      "--key <file>",
      "a public signing key that the add-on has; repeatable",
      repeatable,
    )
    .option("--json", "print { sequence, flags, studies }")
    .action(run);
}
