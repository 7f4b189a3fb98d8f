// Random histories of an add-on with flags, whose configs start, change, drop and bring back studies.
import fc from "fast-check";
import { DAY, HOUR, MINUTE } from "../../simulated.js";
import { faultWith, manner, often, seldom, span, stepsOf, TROUBLES } from "../histories.js";
import { editOf } from "../updates.js";

/** Each study's flags. `two` shares a flag with `one`, and another with `four`. */
export const FLAGS_OF = { one: ["a"], two: ["a", "b"], three: ["c"], four: ["b"] };
export const NAMES = Object.keys(FLAGS_OF);
export const FLAGS = ["a", "b", "c"];

const { constant, constantFrom, tuple } = fc;
const forEach = (names, value) => fc.record(Object.fromEntries(names.map((name) => [name, value])));
const hours = constantFrom(0.02, 3, 8, 8);

const entry = fc.record({
  kind: constantFrom("whole", "whole", "whole", "amendment", "from a later version"),
  percent: constantFrom(100, 100, 50, 0),
  /** The lowest add-on version that may enter the study. */
  since: seldom(3, 1),
  paused: seldom(true, false),
  revoked: constantFrom(...Array(9).fill(false), true),
  hours,
  isEdited: seldom(true, false),
  /** Whether the branch `y` is removed. */
  isCut: constantFrom(...Array(9).fill(false), true),
});

const rule = fc.oneof(
  often(6, constant(null)),
  often(2, constant({ force: false })),
  often(
    1,
    fc.record({ force: constant(true), since: constantFrom(1, 3), inHours: constantFrom(0, 2) }),
  ),
);

const config = fc.record({
  studies: forEach(NAMES, fc.option(entry, { freq: 3 })),
  rules: forEach(FLAGS, rule),
});

const VERSION = {
  /** False stands for a rollback to a version that passes no `flags` to `createStudies`. */
  isOverFlags: constantFrom(...Array(9).fill(true), false),
  bundled: fc.subarray(NAMES, { maxLength: 2 }),
  percent: seldom(0, 100),
  hours,
  lacks: seldom("b", null),
  /** A flag whose default becomes a number, so that no study's string value fits it. */
  retypes: constantFrom(...Array(9).fill(null), "c"),
  keys: constantFrom(...Array(8).fill([0]), [1], [0, 1]),
  /**
   * Where the next two are set: on each bundled study, on the first only, or in the shared keys.
   */
  needsSearch: constantFrom(null, null, "each", "each", "first", "shared"),
  encrypts: constantFrom(null, null, "each", "each", "first", "shared"),
  /** Whether the bundled branches have other values. */
  isEdited: seldom(true, false),
  telemetry: constantFrom(...Array(7).fill("usual"), "moved", "heartbeats", "off"),
  flipsConsent: seldom(true, false),
  manners: fc.record({ allowEnroll: manner, traits: manner }),
};
const version = fc.record(VERSION);

const publish = tuple(
  constant("publish"),
  fc.option(config, { freq: 8 }),
  constantFrom(true, true, false),
);
const consent = tuple(constant("consent"), constantFrom(true, true, false));
const update = fc.oneof(tuple(constant("update"), version), editOf(VERSION));
/**
 * Changes the permission. A list grants only its categories, and null means the browser lists none.
 */
const grant = tuple(
  constant("grant"),
  constantFrom(true, true, false, ["technicalAndInteraction"], ["technicalAndInteraction"], null),
);
const baseGrantOnly = constant(["grant", ["technicalAndInteraction"]]);
/** The keys that decide which grants the config's studies need, and whether they encrypt. */
const { bundled, needsSearch, encrypts } = VERSION;
const protectionEdit = editOf({ bundled, needsSearch, encrypts });
const settle = tuple(constant("settle"));
const look = tuple(constant("look"));
const fault = faultWith(fc.oneof(publish, consent, look));

const calmAction = fc.oneof(
  often(8, publish),
  often(4, look),
  often(4, tuple(constant("advance"), span)),
  often(5, update),
  often(2, tuple(constant("rollBack"))),
  often(2, consent),
  often(2, tuple(constant("use"), constantFrom(...FLAGS))),
  often(2, grant),
  often(1, tuple(constant("jump"), constantFrom(MINUTE, 7 * HOUR, 2 * DAY, -HOUR, -400 * DAY))),
  often(4, tuple(constantFrom("restart", "stop", "keepCopies"))),
  often(3, settle),
);

const anyHistory = fc.record({
  seed: fc.nat(),
  first: version,
  config: fc.option(config, { freq: 5 }),
  needsConsent: constantFrom(false, false, true),
  steps: fc.oneof(
    stepsOf(fc.oneof(often(34, calmAction), ...TROUBLES), 25, fault),
    stepsOf(calmAction, 25, fault),
    stepsOf(calmAction, 25, constant(null)),
  ),
});

const openEntry = constant({ kind: "whole", percent: 100, since: 1, hours: 8 });

/**
 * The client starts in the config's studies. Updates follow, and the state is checked after each.
 */
const historyOfUpdates = fc.record({
  seed: fc.nat(),
  first: fc.record({ ...VERSION, bundled: fc.subarray(NAMES, { minLength: 1, maxLength: 2 }) }),
  config: fc.record({ studies: forEach(NAMES, openEntry), rules: constant({}) }),
  needsConsent: constant(false),
  steps: stepsOf(
    fc.oneof(update, often(2, protectionEdit), tuple(constant("rollBack")), grant, baseGrantOnly),
    8,
    constant(null),
  ).map((steps) => steps.flatMap((step) => [step, [["settle"], null, false]])),
});

export const configHistories = fc.oneof(often(3, anyHistory), often(1, historyOfUpdates));
