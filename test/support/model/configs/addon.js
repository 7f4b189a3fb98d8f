// The add-on and the configs that a history describes. A flag's value says where it came from.
import { createStudies } from "webext-study";
import { createFlags } from "webext-study/flags";
import { newKey, remoteWith } from "../../flags.js";
import { HOUR } from "../../simulated.js";
import { asksForConsent, behave, TELEMETRY } from "../addon.js";
import { sealing, SEARCH } from "../updates.js";
import { FLAGS, FLAGS_OF } from "./histories.js";

const KEYS = [newKey(), newKey()];

const branchesOf = (study, isEdited, names = ["x", "y"]) =>
  names.map((name) => ({
    name,
    weight: 1,
    flags: Object.fromEntries(
      FLAGS_OF[study].map((flag) => [flag, `${study} ${name}${isEdited ? ", edited" : ""}`]),
    ),
  }));

export const defaultsOf = ({ lacks, retypes }) =>
  Object.fromEntries(
    FLAGS.filter((flag) => flag !== lacks).map((flag) => [flag, flag === retypes ? 0 : "default"]),
  );

export const canServe = ({ lacks, retypes }, name) =>
  !FLAGS_OF[name].some((flag) => flag === lacks || flag === retypes);

export const bundledIn = ({ isOverFlags, bundled, ...version }) =>
  bundled.filter((name) => isOverFlags && canServe(version, name));

/** Whether this study's own setup has `needsSearch` or `encrypts`. */
const ownSetupHas = (version, key, name) =>
  bundledIn(version).includes(name) &&
  (version[key] === "each" || (version[key] === "first" && bundledIn(version)[0] === name));

/**
 * Whether a study that enrols under this version gets `key` (`needsSearch` or `encrypts`). A study
 * from the config gets it if it is shared, or if every bundled study has it.
 */
export function beginsWith(version, key, name) {
  const bundled = bundledIn(version);
  const models = bundled.includes(name) ? [name] : bundled;
  return (
    version[key] === "shared" ||
    (models.length > 0 && models.every((each) => ownSetupHas(version, key, each)))
  );
}

const protection = (has) => ({
  dataCollection: has("needsSearch") ? [SEARCH] : undefined,
  plugins: has("encrypts") ? [sealing] : undefined,
});

export function createVersion(sim, version, history) {
  const { isOverFlags, percent, hours, keys, isEdited, telemetry, manners } = version;
  const flags = createFlags({
    defaults: defaultsOf(version),
    remote: remoteWith(keys.map((key) => KEYS[key])),
  });
  const studies = bundledIn(version).map((name) => [
    name,
    {
      weightedVariations: branchesOf(name, isEdited),
      ...protection((key) => ownSetupHas(version, key, name)),
      percent,
      expire: { days: hours / 24 },
      allowEnroll: () => behave(sim, manners.allowEnroll, true),
    },
  ]);
  const group = createStudies({
    flags: isOverFlags ? flags : undefined,
    consent: asksForConsent(version, history) ? "required" : undefined,
    telemetry: TELEMETRY[telemetry],
    ...protection((key) => version[key] === "shared"),
    traits: () => behave(sim, manners.traits, { plan: "free" }),
    studies: Object.fromEntries(studies),
  });
  group.setup().catch(() => {});
  return { flags, group };
}

const from = (since) => ({ addonVersion: { min: `${since}` } });

function entryOf(name, { kind, percent, since, paused, revoked, hours, isCut, isEdited }) {
  return {
    ...{ percent, when: from(since), paused, revoked, expire: { days: hours / 24 } },
    ...(kind !== "amendment" && {
      weightedVariations: branchesOf(name, isEdited, isCut ? ["x"] : undefined),
    }),
    ...(kind === "from a later version" && { layer: 1 }),
  };
}

export function configOf({ studies, rules }, now) {
  const each = (all, make) =>
    Object.fromEntries(
      Object.entries(all).flatMap(([key, it]) => (it ? [[key, make(key, it)]] : [])),
    );
  const ruleOf = (_, { force, since, inHours }) => [
    force
      ? { value: "forced", force, when: { ...from(since), from: now + inHours * HOUR } }
      : { value: "rule" },
  ];
  return { flags: each(rules, ruleOf), studies: each(studies, entryOf) };
}
