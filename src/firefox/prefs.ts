import {
  CONSENT_PREFS,
  STUDIES_POLICY,
  type PrefState,
  type PrefValue,
} from "../core/platform/bridge-api.js";
import { isStudyPref } from "../core/study/qa-prefs.js";

const TYPES: Record<number, string> = { 32: "string", 64: "number", 128: "boolean" };
const typeOf = (name: string): string | null => TYPES[Services.prefs.getPrefType(name)] ?? null;
const defaults = (): PrefBranch => Services.prefs.getDefaultBranch("");

function read(branch: PrefBranch, name: string): PrefValue {
  const type = typeOf(name);
  if (type === "string") return branch.getStringPref(name);
  return type === "number" ? branch.getIntPref(name) : branch.getBoolPref(name);
}

function write(branch: PrefBranch, name: string, value: PrefValue | undefined): void {
  if (typeof value === "string") branch.setStringPref(name, value);
  else if (typeof value === "number") branch.setIntPref(name, value);
  else if (typeof value === "boolean") branch.setBoolPref(name, value);
}

const defaultOf = (name: string): PrefValue | undefined =>
  Services.prefs.prefHasDefaultValue(name) ? read(defaults(), name) : undefined;

export function getPrefs(names: string[]): Record<string, PrefValue> {
  // Version 5 had one pref more.
  const isOld = (name: string): boolean => /^extensions\.[\w-]+\.test\.studyType$/.test(name);
  const readable = names.filter((name) => (isStudyPref(name) || isOld(name)) && typeOf(name));
  return Object.fromEntries(readable.map((name) => [name, read(Services.prefs, name)]));
}

export function getGrants(): Record<string, boolean> {
  const isOn = (name: string): boolean => !!typeOf(name) && read(Services.prefs, name) === true;
  return {
    ...Object.fromEntries(CONSENT_PREFS.map((name) => [name, isOn(name)])),
    [STUDIES_POLICY]: Services.policies?.isAllowed("Shield") ?? true,
  };
}

export function setPrefs(values: Record<string, string | null>): void {
  for (const [name, value] of Object.entries(values)) {
    if (!isStudyPref(name)) throw new Error(`${name} is not one of the study's prefs`);
    // Cleared first, since QA may have made it with another type.
    Services.prefs.clearUserPref(name);
    write(Services.prefs, name, value ?? undefined);
  }
}

export function describePref(name: string): PrefState {
  const { prefs } = Services;
  return {
    name,
    type: typeOf(name),
    userSet: prefs.prefHasUserValue(name),
    locked: prefs.prefIsLocked(name),
  };
}

/** Sets a pref's default, which Firefox never saves. Returns the function that undoes it. */
export function setDefault(name: string, value: PrefValue): () => void {
  const before = defaultOf(name);
  write(defaults(), name, value);
  return () => (before === undefined ? removeDefault(name) : write(defaults(), name, before));
}

/** Only a whole branch can be deleted, so the user's value and the prefs below it are put back. */
function removeDefault(name: string): void {
  const { prefs } = Services;
  const kept = [name, ...prefs.getChildList(`${name}.`)].map((each) => ({
    each,
    byDefault: each === name ? undefined : defaultOf(each),
    byUser: prefs.prefHasUserValue(each) ? read(prefs, each) : undefined,
  }));
  prefs.deleteBranch(name);
  for (const { each, byDefault, byUser } of kept) {
    write(defaults(), each, byDefault);
    write(prefs, each, byUser);
  }
}

/** Returns the function that stops watching. */
export function watchPref(name: string, onChange: () => void): () => void {
  const observer = (): void => onChange();
  Services.prefs.addObserver(name, observer);
  return () => Services.prefs.removeObserver(name, observer);
}
