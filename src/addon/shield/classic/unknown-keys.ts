/**
 * Checks the keys of a setup that version 5 didn't know. It ignored them, so an old add-on may use any name
 * for its own data. A key is refused only if it clearly asks for a privacy protection that it wouldn't get.
 */
import { isObject } from "../../../core/base/json.js";
import { isWebUrl } from "../../../core/base/url.js";
import { boolean, fields, passes, refuse, type Check } from "../../../core/base/validate.js";
import { OWN, SHARED } from "../../../core/setup/check-setup.js";
import type { StudySetup } from "../../../core/setup/study-setup.js";
import { CLASSIC_KEYS, misspeltKeys, plain } from "../../../core/shield/classic-keys.js";
import type { V5Setup } from "./v5-types.js";

type Warn = (message: string) => void;

const isFunction = (value: unknown): boolean => typeof value === "function";
const asksForConsent = (value: unknown): boolean =>
  isObject(value)
    ? !!value.required
    : /^(true$|1$|requ[ir]|opt.?in$|explicit$|mandatory$)/i.test(String(value));
/** Whether it looks like data categories: a name, a list or set of names, or `{ required, optional }`. */
const namesGrants = (value: unknown): boolean =>
  Symbol.iterator in Object(value) || (isObject(value) && !!(value.required ?? value.optional));

/** For each key that affects privacy: where it belongs, and whether a value looks meant for the library. */
const PRIVACY_KEYS: Record<string, [parent: string, isMeant: (value: unknown) => boolean]> = {
  consent: ["setup", asksForConsent],
  dataCollection: ["setup", namesGrants],
  plugins: ["setup", (value) => [value, ...Array.from(value as [])].some(isFunction)],
  send: ["setup.telemetry", (value) => value === false],
  endpoint: ["setup.telemetry", isWebUrl],
  transport: ["setup.telemetry", isFunction],
  encryptionKey: ["setup.telemetry", Boolean],
};

const { title, description, dataCollection, plugins } = OWN;
const { traits, participantId, uninstallUrl, consent } = SHARED;
const LATER_KEYS = {
  ...{ title, description, traits, participantId, uninstallUrl },
  ...{ consent, dataCollection, plugins },
};

const givenIn = (part: unknown): [string, unknown][] =>
  Object.entries(isObject(part) ? part : {}).filter(([, value]) => value != null);

function checkPlaces(part: unknown, path: string, warn: Warn): void {
  for (const [key, value] of givenIn(part)) {
    const [meant, rule] =
      Object.entries(PRIVACY_KEYS).find(([name]) =>
        name === "consent" ? plain(key).includes(name) : plain(key) === plain(name),
      ) ?? [];
    if (!rule || (key === meant && path === rule[0])) continue;
    const [parent, isMeant] = rule;
    if (isMeant(value)) refuse(`${path}.${key}`, `would be ignored: write ${parent}.${meant}`);
    warn(`${path}.${key} is unknown, and is ignored`);
  }
}

function warnOfMisspellings(v5: V5Setup, warn: Warn): void {
  const warnFor = (part: unknown, known: string[], path: string): void => {
    // Version 5's own schema has this spelling.
    const keys = givenIn(part).map(([key]) => (key === "exacturls" ? "exactUrls" : key));
    for (const warning of misspeltKeys(keys, known, path)) warn(warning);
  };
  warnFor(v5, CLASSIC_KEYS.setup, "setup");
  warnFor(v5.telemetry, CLASSIC_KEYS.telemetry, "setup.telemetry");
  for (const [name, ending] of givenIn(v5.endings))
    warnFor(ending, CLASSIC_KEYS.ending, `setup.endings.${name}`);
}

/**
 * Picks the keys of `part` that pass their check in `checks`, and warns of those that fail it. A privacy key
 * that looks meant for the library is kept unchecked, so that `createStudy` throws if it is wrong.
 */
function usable(checks: Record<string, Check>, part: unknown, path: string, warn: Warn): object {
  const isUsable = ([key, value]: [string, unknown]): boolean =>
    Object.hasOwn(checks, key) &&
    (PRIVACY_KEYS[key]?.[1](value) ||
      passes(fields(checks), { [key]: value }, path, (why) => warn(`ignoring a key: ${why}`)));
  return Object.fromEntries(givenIn(part).filter(isUsable));
}

/** The keys that version 5 didn't have. */
export function laterKeysOf(v5: V5Setup, warn: Warn): Partial<StudySetup> {
  checkPlaces(v5, "setup", warn);
  checkPlaces(v5.telemetry, "setup.telemetry", warn);
  warnOfMisspellings(v5, warn);
  return {
    ...usable(LATER_KEYS, v5, "setup", warn),
    telemetry: usable({ heartbeat: boolean }, v5.telemetry, "setup.telemetry", warn),
  };
}
