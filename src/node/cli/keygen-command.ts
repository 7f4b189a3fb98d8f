import { Option, type Command } from "commander";
import type { KeyPurpose } from "../../core/base/public-keys.js";
import { writeKeyPair } from "../keys.js";
import { say } from "./output.js";

export function addKeygen(program: Command): void {
  program
    .command("keygen")
    .description("make a key pair, to encrypt pings or to sign configs and recipes")
    .addOption(
      new Option("--for <purpose>", "what the keys are for")
        .choices(["encryption", "signing"])
        .default("encryption"),
    )
    .option("--out <dir>", "where to write them", ".")
    .action(async (options: { for: KeyPurpose; out: string }) => {
      const [publicKey, privateKey] = await writeKeyPair(options.out, options.for);
      say(`${publicKey}: goes in the add-on\n${privateKey}: keep it secret, and keep a copy`);
    });
}
