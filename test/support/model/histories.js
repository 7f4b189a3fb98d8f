// Generates random histories of an add-on whose updates add, drop and bring back studies. A history
// is a first version of the add-on and a list of steps: calls, updates, clock changes and faults.
import fc from "fast-check";
import { DAY, HOUR, MINUTE, SECOND } from "../simulated.js";
import { editOf } from "./updates.js";

/** The studies' names. The first is the study in the format 1 fixture. */
export const NAMES = ["trial", "second", "third"];

const { constant, constantFrom, tuple } = fc;
const weights = fc
  .array(fc.nat(3), { minLength: 1, maxLength: 3 })
  .filter((all) => all.some(Boolean));
export const span = fc.oneof(fc.nat(5 * SECOND), fc.nat(2 * MINUTE), fc.nat(3 * HOUR));
/** Picks among the studies that the add-on has at the time. */
const which = fc.nat(2);
export const seldom = (value, usual) => constantFrom(usual, usual, usual, usual, value);
export const often = (weight, arbitrary) => ({ weight, arbitrary });

const store = constantFrom("store", "local");
/** Delays both shorter and longer than the library's 8 s timeout for a store. */
const delay = fc.oneof(fc.nat(3 * SECOND), constant(9 * SECOND), fc.nat(12 * SECOND));
const step = fc.oneof(fc.nat(8), fc.nat(90));
const ending = constantFrom("done", "done", "user-disable");

/** Actions that can start while the library is in the middle of other work. */
const interruption = fc.oneof(
  often(3, tuple(constant("consent"), which, constantFrom(false, false, true))),
  often(1, tuple(constant("end"), which, ending)),
  often(1, tuple(constant("send"), which, constant(1))),
  often(1, tuple(constant("expose"), which)),
  often(2, tuple(constant("pause"), which, constantFrom(true, true, false))),
  often(1, tuple(constant("complete"), which)),
  often(3, tuple(constant("jump"), constantFrom(MINUTE, 7 * HOUR))),
);

/**
 * A fault that occurs `step` points from now. A point is an operation's start or end, or a
 * listener.
 */
export const faultWith = (action) =>
  fc.oneof(
    often(3, fc.record({ kind: constantFrom("kill", "stop", "fail"), step })),
    often(1, fc.record({ kind: constant("delay"), step, ms: delay })),
    often(2, fc.record({ kind: constant("interrupt"), step: fc.nat(30), action })),
  );
const fault = faultWith(interruption);

export const manner = fc.oneof(
  often(5, constant("returns")),
  often(2, constantFrom("hangs", "throws", "is slow")),
);

/** A version of the add-on. */
const VERSION = {
  form: constantFrom("createStudies", "createStudies", "createStudy"),
  names: fc.oneof(fc.subarray(NAMES, { minLength: 1 }), fc.subarray(NAMES)),
  weights: fc.oneof(constant([1, 1]), constant([1, 1]), weights),
  telemetry: fc.oneof(
    often(5, constant("usual")),
    often(1, constantFrom("moved", "off", "none", "heartbeats")),
  ),
  needsSearch: fc.boolean(),
  encrypts: seldom(true, false),
  hasSurveys: seldom(false, true),
  value: seldom(500, 50),
  /** Whether this version's need for consent is the opposite of the history's `needsConsent`. */
  flipsConsent: seldom(true, false),
  manners: fc.record({ allowEnroll: manner, traits: manner, listeners: manner }),
};
const version = fc.record(VERSION);

const ANSWERS = [204, 204, 302, 400, 404, 413, 422, 429, 500];
const OPERATIONS = [
  "store.rows",
  "store.update",
  "local.set",
  "granted",
  "arm",
  "openUrl",
  "setUninstallUrl",
];
const MISHAPS = ["hang", "slow", "offline", "lost-answer", "picky", "html"];

const send = tuple(constant("send"), which, fc.integer({ min: 1, max: 4 }));
const advance = tuple(constant("advance"), span);
const mood = fc.oneof(
  often(3, constantFrom(...ANSWERS, ...MISHAPS)),
  often(1, constant("wavering")),
);
const serve = tuple(constant("serve"), mood);
const end = tuple(constantFrom("end", "endAndWithdraw"), which, ending);
const update = fc.oneof(
  often(2, tuple(constant("update"), version)),
  often(2, editOf(VERSION)),
  often(1, tuple(constant("rollBack"))),
);
/** Changes the data collection permission. Null means that the browser lists no categories. */
const grant = tuple(constant("grant"), constantFrom(true, true, false, false, null));
/** "Leave and delete my data", on the consent screen. */
const leave = tuple(constant("leave"));
const consent = tuple(constant("consent"), which, constantFrom(true, true, false));
const pause = tuple(constant("pause"), which, fc.boolean());
const complete = tuple(constant("complete"), which);

export const TROUBLES = [
  often(1, tuple(constant("breakStore"), store, constantFrom("fails", "hangs"))),
  often(1, tuple(constant("outage"), store, delay)),
  often(2, tuple(constant("slowDown"), fc.oneof(store, store, constantFrom(...OPERATIONS)), delay)),
  often(
    3,
    tuple(
      constantFrom("lose", "putBack"),
      store,
      constantFrom("restart", "wait"),
      fc.option(delay),
    ),
  ),
];

const anyAction = fc.oneof(
  often(6, send),
  often(5, advance),
  often(3, serve),
  often(1, tuple(constant("expose"), which)),
  often(1, end),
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
  often(6, update),
  often(1, leave),
  often(3, consent),
  often(2, pause),
  often(1, complete),
  often(1, grant),
  ...TROUBLES,
  often(4, tuple(constantFrom("restart", "stop", "flush", "keepCopies"))),
);

/**
 * Each step is an action, an optional fault, and whether the next action starts without waiting.
 */
export const stepsOf = (action, maxLength, faults = fault) =>
  fc.array(tuple(action, fc.option(faults, { freq: 2 }), constantFrom(false, false, true)), {
    maxLength,
    size: "max",
  });

const terms = fc.record({
  hours: constantFrom(null, 0.01, 2, 6),
  /** `expire.date`, in hours from the start. */
  closes: constantFrom(null, null, null, -1, 0.02, 3),
  allowEnroll: constantFrom(true, true, true, true, false),
  uninstall: constantFrom(false, false, true),
  /** The study's survey, if it has one. Reminders are an hour apart. */
  survey: fc.option(fc.record({ hours: constantFrom(0, 0.005, 1), reminders: fc.nat(2) }), {
    freq: 3,
  }),
});

export const histories = fc.record({
  seed: fc.nat(),
  first: version,
  terms: fc.record(Object.fromEntries(NAMES.map((name) => [name, terms]))),
  needsConsent: constantFrom(false, false, true),
  /** The permission at the start. With null, a later "off" revokes nothing that was granted. */
  grant: constantFrom(true, true, null),
  /** Which stores start with a record from a format 1 release, if any. */
  format1: constantFrom(null, null, null, "both", "database", "local"),
  refusesUninstall: constantFrom(false, false, true),
  firstFault: fc.option(fault, { freq: 2 }),
  /** Some histories use only a few kinds of action, to cover more orderings of those. */
  steps: fc.oneof(
    often(4, stepsOf(anyAction, 25)),
    often(1, stepsOf(fc.oneof(update, consent), 12)),
    often(1, stepsOf(fc.oneof(update, update, send, grant, leave), 8)),
    often(1, stepsOf(fc.oneof(serve, end, advance), 8)),
    often(1, stepsOf(fc.oneof(pause, consent, send, serve, advance, ...TROUBLES), 12)),
    often(1, stepsOf(constant(["advance", HOUR]), 4)),
  ),
});
