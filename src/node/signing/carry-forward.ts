/** Keeps a rollback in the configs that follow it, whose authors may not have heard of it. */
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Config } from "../../core/flags/signed-config.js";
import { marksOf } from "./marks.js";
import type { Previous } from "./previous.js";
import { isUnproven, type NamedKey } from "./succession.js";

export interface Carried {
  /** The studies to revoke, and to mark as rolled back. */
  rolledBack: string[];
  warnings: string[];
}

export async function rollbacksToCarry(
  earlier: Previous<unknown>[],
  config: Config,
  keys: NamedKey[],
): Promise<Carried> {
  const entries = new Map<string, Entry>(Object.entries(config.studies ?? {}));
  const [carried, warnings] = [new Set<string>(), new Set<string>()];
  for (const previous of earlier) {
    const names = rolledBackIn(previous).filter((name) => entries.has(name));
    // Otherwise a host could have any study revoked, with no standby file.
    if (names.length && (await isUnproven(previous, keys))) {
      warnings.add(
        `${previous.source} has a rollback, which isn't carried forward unless one of these keys has signed it`,
      );
      continue;
    }
    for (const name of names) {
      carried.add(name);
      if (!entries.get(name)!.revoked)
        warnings.add(
          `the study "${name}" was rolled back, and stays revoked: the rollback is carried forward. Give its entry "revoked": true, and use a new name to try again`,
        );
    }
  }
  return { rolledBack: [...carried], warnings: [...warnings] };
}

/** A file with broken signatures can still be compared with, and signed above. */
function rolledBackIn({ file }: Previous<unknown>): string[] {
  try {
    return marksOf(file).rolledBack;
  } catch {
    return [];
  }
}
