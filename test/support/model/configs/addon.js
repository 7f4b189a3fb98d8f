// The add-on and the configs that a history describes. A flag's value says where it came from.
import { createStudies } from "webext-study";
import { createFlags } from "webext-study/flags";
import { newKey, remoteWith } from "../../flags.js";
import { HOUR, setupWith } from "../../simulated.js";
import { behave } from "../addon.js";
import { FLAGS, FLAGS_OF } from "./histories.js";

const KEYS = [newKey(), newKey()];

const branchesOf = (study, names = ["x", "y"]) =>
  names.map((name) => ({
    name,
    weight: 1,
    flags: Object.fromEntries(FLAGS_OF[study].map((flag) => [flag, `${study} ${name}`])),
  }));

export const defaultsOf = ({ lacks }) =>
  Object.fromEntries(FLAGS.filter((flag) => flag !== lacks).map((flag) => [flag, "default"]));

export const bundledIn = ({ isOverFlags, bundled, lacks }) =>
  bundled.filter((name) => isOverFlags && !FLAGS_OF[name].includes(lacks));

export function createVersion(sim, version, needsConsent) {
  const { isOverFlags, percent, hours, key, manners } = version;
  const flags = createFlags({ defaults: defaultsOf(version), remote: remoteWith([KEYS[key]]) });
  const studies = bundledIn(version).map((name) => [
    name,
    {
      weightedVariations: branchesOf(name),
      percent,
      expire: { days: hours / 24 },
      allowEnroll: () => behave(sim, manners.allowEnroll, true),
    },
  ]);
  const group = createStudies({
    flags: isOverFlags ? flags : undefined,
    consent: needsConsent ? "required" : undefined,
    telemetry: setupWith().telemetry,
    traits: () => behave(sim, manners.traits, { plan: "free" }),
    studies: Object.fromEntries(studies),
  });
  group.setup().catch(() => {});
  return { flags, group };
}

const from = (since) => ({ addonVersion: { min: `${since}` } });

function entryOf(name, { kind, percent, since, paused, revoked, hours, isCut }) {
  return {
    ...{ percent, when: from(since), paused, revoked, expire: { days: hours / 24 } },
    ...(kind !== "amendment" && {
      weightedVariations: branchesOf(name, isCut ? ["x"] : undefined),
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
