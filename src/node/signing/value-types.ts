/** What the values alone say of a flag's type, where no `--defaults` does. A client skips one of another type. */
import type { Json } from "../../core/base/json.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import { typeOf } from "../../core/flags/decide-value.js";
import type { Config } from "../../core/flags/signed-config.js";
import type { Outlook } from "./outlook.js";

/** Each flag's values, in its rules and in the branches of studies that aren't revoked. */
function valuesByFlag({ flags = {}, studies = {} }: Config): Map<string, Json[]> {
  const values = new Map(
    Object.entries(flags).map(([name, rules]) => [name, rules.map(({ value }) => value)]),
  );
  for (const { revoked, weightedVariations = [] } of Object.values(studies) as Entry[])
    for (const branch of revoked ? [] : weightedVariations)
      for (const [name, value] of Object.entries(branch.flags ?? {}))
        values.set(name, [...(values.get(name) ?? []), value]);
  return values;
}

const typesOf = (values: Json[] = []): string[] => [...new Set(values.map(typeOf))];

const looksLikeBoolean = (value: Json): boolean =>
  typeof value === "string" && /^(true|false|on|off)$/i.test(value);

export function typeConflicts(before: Config, after: Config): Outlook {
  const outlook: Outlook = { harms: [], remarks: [] };
  const old = valuesByFlag(before);
  for (const [name, values] of valuesByFlag(after)) {
    const [types, oldTypes] = [typesOf(values), typesOf(old.get(name))];
    const isNew = types.some((type) => !oldTypes.includes(type));
    const about = `the flag "${name}"`;
    if (types.length > 1) {
      // What was forced once needn't be again.
      outlook[isNew ? "harms" : "remarks"].push(
        `${about} has values of more than one type (${types.join(", ")}), and clients skip those that aren't of its default's type. If that is null, give --defaults`,
      );
    } else if (isNew && oldTypes.length) {
      outlook.remarks.push(
        `${about} goes from the type ${oldTypes.join(" and ")} to ${types[0]}, and clients skip a value that isn't of its default's type: check it with --defaults`,
      );
    } else if (isNew && values.some(looksLikeBoolean)) {
      outlook.remarks.push(
        `${about} has ${JSON.stringify(values.find(looksLikeBoolean))} in quotes, which clients skip unless its default is text: check it with --defaults`,
      );
    }
  }
  return outlook;
}
