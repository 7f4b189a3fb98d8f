/** The flags that a study's branches set. */
import { jsonBytes, type Json } from "../base/json.js";
import { mapOf, refuse } from "../base/validate.js";
import { checkValue, checkValueFor } from "../flags/flag-rules.js";
import { MAX_CONFIG_BYTES } from "../flags/signed-config.js";
import type { Variation } from "../setup/study-setup.js";

/** The limit on one branch's flags. They are sent in the `installed` ping, which must fit in one request. */
const MAX_BYTES = MAX_CONFIG_BYTES;

/** The names of the flags that a study sets. Every branch has the same ones, so the first is enough. */
export const flagsOf = (variations: readonly Variation[]): string[] =>
  Object.keys(variations[0]?.flags ?? {});

/** Every branch must set the same flags. One that left a flag to the rules wouldn't be comparable. */
export function checkBranchFlags(variations: readonly Variation[], path: string): void {
  const listed = (flags: object): string => JSON.stringify(Object.keys(flags).sort());
  const first = listed(variations[0]!.flags ?? {});
  for (const [index, variation] of variations.entries()) {
    const [flags, at] = [variation.flags ?? {}, `${path}[${index}].flags`];
    mapOf(checkValue)(flags, at);
    if (jsonBytes(flags) > MAX_BYTES) refuse(at, `may have ${MAX_BYTES} bytes as JSON`);
    if (listed(flags) !== first)
      refuse(at, `has ${listed(flags)}, and the first branch ${first}: give each the same flags`);
  }
}

export function checkAgainstDefaults(
  variations: readonly Variation[],
  defaults: Record<string, Json>,
  path: string,
): void {
  for (const [index, { flags }] of variations.entries()) {
    for (const [name, value] of Object.entries(flags ?? {})) {
      const at = `${path}[${index}].flags.${name}`;
      if (!Object.hasOwn(defaults, name)) refuse(at, "is not in the defaults: add or rename it");
      checkValueFor(defaults[name])(value, at);
    }
  }
}
