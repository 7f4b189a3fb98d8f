// The rows of `verdicts` whose studies go through the report's fold and decision.
import { REMOVED } from "../test/support/crowds.js";
import {
  falseHarm,
  GAPS,
  guardedRollout,
  harmFound,
  nearMissWithNoEffect,
  shippedDespite,
  sizedAndReadDaily,
  sizedAtTheEnd,
} from "../test/support/decision-trials.js";
import { FAULTS, OBSTACLES, outcomeOf } from "../test/support/planted-faults.js";

const SIZES = [
  [1, ""],
  [0.5, ", at half the size"],
];
const atBothSizes = (kinds, rowOf) =>
  Object.entries(kinds).flatMap(([kind, make]) =>
    SIZES.slice(0, 1 + make.length).map(([size, suffix]) => rowOf(`${kind}${suffix}`, make, size)),
  );

const AT_THE_END = {
  ship: ["ship at the end", { atLeast: 72, aim: 80 }],
  check: ["check at the end", { atMost: 6, aim: 3 }],
};
const FIRST_DECISION = {
  check: ["first gets check", { atMost: 10, aim: 5 }],
  earlyStop: ["gets stop before its final look", { atMost: 5 }],
  ship: ["first gets ship"],
};
const HARM_FOUND = { isFound: ["found within a day", { atLeast: 95 }] };

/** Each is a title, a trial, and for each thing that the trial says, its label and its targets. */
export const ROWS = [
  [
    "A/A with five guardrails, read hourly for 14 days",
    falseHarm,
    { harm: ["a false harm", { atMost: 5, aim: 2 }] },
  ],
  ["10% against 2% on a guardrail", harmFound(0.1), HARM_FOUND],
  ["60% against 2% on a guardrail", harmFound(0.6), HARM_FOUND],
  [
    "A/A with a near miss of the final look, read daily",
    nearMissWithNoEffect,
    { ship: ["a false ship", { atMost: 5 }] },
  ],
  ["a true lift, sized by power", sizedAtTheEnd({}), AT_THE_END],
  [
    "the same with a largestHarm",
    sizedAtTheEnd({ guardrail: { ...REMOVED, largestHarm: 0.03 } }),
    AT_THE_END,
  ],
  [
    "a guarded rollout whose true harm is its largestHarm",
    guardedRollout(0.02),
    { ship: ["ship on any day", { atMost: 5 }] },
  ],
  ["a guarded rollout that does no harm", guardedRollout(0), { ship: ["ship on any day"] }],
  ["a true lift in a 20% rate, read daily", sizedAndReadDaily({}), FIRST_DECISION],
  [
    "a true lift in a 60% rate, read daily",
    sizedAndReadDaily({ baseline: 0.6, lift: 0.1 }),
    FIRST_DECISION,
  ],
  [
    "no effect, read daily",
    sizedAndReadDaily({ trueLift: 0 }),
    { check: FIRST_DECISION.check, earlyStop: FIRST_DECISION.earlyStop.slice(0, 1) },
  ],
  ...atBothSizes(FAULTS, (title, make, size) => [
    title,
    outcomeOf(make(size)),
    {
      plainShip: ["an unqualified ship", { aim: 5 }],
      ...(title.includes("bots") && { plainStop: ["an unqualified stop", { aim: 5 }] }),
    },
  ]),
  ...atBothSizes(OBSTACLES, (title, make, size) => [
    `a true winner, and ${title}`,
    outcomeOf(make(size)),
    { ship: ["ship"], plainShip: ["with no caution"] },
  ]),
  ...atBothSizes(GAPS, (title, gap, size) => {
    const targets = size < 1 ? {} : { atMost: 6 };
    return [
      `no effect, and uneven ${title}`,
      shippedDespite(gap, size),
      { onAnyDay: ["ship on any day", targets], atTheEnd: ["at the end", targets] },
    ];
  }),
];
