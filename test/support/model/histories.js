// Random histories of an add-on whose updates add, drop and bring back studies.
import fc from "fast-check";
import { DAY, HOUR, MINUTE, SECOND } from "../simulated.js";

/** The first is the one in the format 1 fixture. */
export const NAMES = ["trial", "second", "third"];

const { constant, constantFrom, tuple } = fc;
const weights = fc
  .array(fc.nat(3), { minLength: 1, maxLength: 3 })
  .filter((all) => all.some(Boolean));
const span = fc.oneof(fc.nat(5 * SECOND), fc.nat(2 * MINUTE), fc.nat(3 * HOUR));
/** Picks among the studies that the add-on has at the time. */
const which = fc.nat(2);
const often = (weight, arbitrary) => ({ weight, arbitrary });

/** Strikes at the nth step from now: a step is either side of an operation, or a listener. */
const fault = fc.record({
  kind: constantFrom("kill", "stop", "fail"),
  step: fc.oneof(fc.nat(8), fc.nat(90)),
});

/** A version of the add-on. */
const version = fc.record({
  form: constantFrom("createStudies", "createStudies", "createStudy"),
  names: fc.oneof(fc.subarray(NAMES, { minLength: 1 }), fc.subarray(NAMES)),
  weights: fc.oneof(constant([1, 1]), constant([1, 1]), weights),
});

const ANSWERS = [204, 204, 302, 400, 404, 413, 422, 429, 500];
const MISHAPS = ["hang", "offline", "lost-answer", "picky", "html"];

const action = fc.oneof(
  often(6, tuple(constant("send"), which, fc.integer({ min: 1, max: 4 }))),
  often(5, tuple(constant("advance"), span)),
  often(3, tuple(constant("serve"), constantFrom(...ANSWERS, ...MISHAPS))),
  often(1, tuple(constant("end"), which, constantFrom("done", "user-disable"))),
  often(
    1,
    tuple(
      constant("jump"),
      fc.oneof(
        span,
        span.map((ms) => -ms),
        constantFrom(-400 * DAY, 2 * DAY),
      ),
    ),
  ),
  often(3, tuple(constant("update"), version)),
  often(2, tuple(constant("consent"), which, constantFrom(true, true, false))),
  often(1, tuple(constant("grant"), fc.boolean())),
  often(
    1,
    tuple(constant("breakStore"), constantFrom("store", "local"), constantFrom("fails", "hangs")),
  ),
  often(5, tuple(constantFrom("restart", "stop", "flush", "clearLocal", "loseDatabase"))),
);

const terms = fc.record({
  hours: constantFrom(null, 0.01, 2, 6),
  /** `expire.date`, in hours from the start. */
  closes: constantFrom(null, null, null, -1, 0.02, 3),
  allowEnroll: constantFrom(true, true, true, true, false),
  uninstall: constantFrom(false, false, true),
});

export const histories = fc.record({
  seed: fc.nat(),
  first: version,
  terms: fc.record(Object.fromEntries(NAMES.map((name) => [name, terms]))),
  needsConsent: constantFrom(false, false, true),
  /** Null is a browser that has no grant yet, so that a later "off" was never seen on. */
  grant: constantFrom(true, true, null),
  /** Where format 1 left its record. */
  format1: constantFrom(null, null, null, "both", "database", "local"),
  refusesUninstall: constantFrom(false, false, true),
  firstFault: fc.option(fault, { freq: 2 }),
  steps: fc.array(tuple(action, fc.option(fault, { freq: 2 })), { maxLength: 25, size: "max" }),
});
