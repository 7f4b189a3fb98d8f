/** What a config holds, and what it changes against the one that it replaces, as lines for a person to check. */
import { isSameJson } from "../../core/base/json.js";
import type { Config, SignedConfig } from "../../core/flags/signed-config.js";
import { entriesOf } from "./understood.js";

const MAX_LINE = 160;
const SECTIONS = [
  ["flags", "flag"],
  ["studies", "study"],
] as const;

const byName = (section: unknown): Map<string, unknown> => new Map(entriesOf(section));

/** One with a long value is cut around the first place where it differs from the other. */
function shown(part: unknown, other: unknown): string {
  const [text, against = ""] = [JSON.stringify(part), JSON.stringify(other)];
  if (text.length <= MAX_LINE) return text;
  let same = 0;
  while (same < text.length && text[same] === against[same]) same++;
  const from = Math.max(0, Math.min(same - MAX_LINE / 4, text.length - MAX_LINE));
  const to = from + MAX_LINE;
  return `${from ? "…" : ""}${text.slice(from, to)}${to < text.length ? "…" : ""}`;
}

/** A flag's rules are compared by their place, since their order matters. */
function* partsChanged(before: unknown, after: unknown): Generator<string> {
  const [old, now] = [before, after].map((each) => [each ?? []].flat()) as [unknown[], unknown[]];
  for (let at = 0; at < Math.max(old.length, now.length); at++) {
    if (isSameJson(old[at], now[at])) continue;
    const place = Array.isArray(after ?? before) ? `[${at}] ` : "";
    if (at < old.length) yield `  - ${place}${shown(old[at], now[at])}`;
    if (at < now.length) yield `  + ${place}${shown(now[at], old[at])}`;
  }
}

export function* changesBetween(before: Config, after: Config): Generator<string> {
  const [from, to] = [before, after].map(({ pollMinutes = "the add-on's own" }) => pollMinutes);
  if (from !== to) yield `pollMinutes: changed from ${from} to ${to}`;
  for (const [key, kind] of SECTIONS) {
    const [old, now] = [byName(before[key]), byName(after[key])];
    for (const name of new Set([...now.keys(), ...old.keys()])) {
      if (isSameJson(old.get(name), now.get(name))) continue;
      const gone = key === "flags" ? "removed, so everyone gets its default" : "removed";
      yield `${kind} ${name}: ${!old.has(name) ? "added" : now.has(name) ? "changed" : gone}`;
      yield* partsChanged(old.get(name), now.get(name));
    }
  }
}

export function* contentsOf(config: SignedConfig): Generator<string> {
  if (config.pollMinutes) yield `pollMinutes: ${config.pollMinutes}`;
  for (const [key, kind] of SECTIONS) {
    if (!byName(config[key]).size) yield `no ${key}`;
    for (const [name, parts] of byName(config[key])) {
      yield `${kind} ${name}:`;
      for (const part of [parts].flat()) yield `  ${JSON.stringify(part)}`;
    }
  }
}
