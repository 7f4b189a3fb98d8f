// Studies of exact counts, for the report's decision.
import { analysed } from "./analysis.js";
import { life } from "./pings.js";

export const event = (name, day = 1, properties = {}) => [day, { event: name, properties }];
export const state = (name, day = 0) => [day, { study_state: name }];
/** For the first `count` of a branch. */
export const first = (count, n, ...data) => (n < count ? data : []);

export const CLICKED = { name: "clicked", type: "conversion", event: "click", role: "primary" };
export const ERRORS = {
  name: "errors",
  type: "conversion",
  event: "error",
  role: "guardrail",
  better: "lower",
};
export const REMOVED = {
  name: "removed",
  type: "ending",
  ending: "user-disable",
  role: "guardrail",
  better: "lower",
};
export const planWith = (more, ...metrics) => ({
  windowDays: 7,
  ...more,
  metrics: metrics.length ? metrics : [CLICKED],
});

/**
 * Everyone enrols on day 0 and is heard from on day 8, still running.
 * @param branches For each: its `size`, how many `click`, `error` or are `removed`, and `each`, which
 * gives more of a participant's options. Its `change` may change their pings.
 */
export function crowd(branches, usual) {
  const weights = Object.fromEntries(Object.keys(branches).map((name) => [name, 1]));
  return Object.entries(branches).flatMap(
    ([branch, { size = 1000, click = 0, error = 0, removed = 0, each }]) =>
      Array.from({ length: size }, (_, n) => {
        const isRemoved = n >= size - removed;
        const {
          before = [],
          data = [],
          last = [state("active", 8)],
          change,
          ...more
        } = { ...usual, ...each?.(n) };
        const pings = life({
          branch,
          weights,
          days: 8,
          data: [
            ...before,
            ...first(click, n, event("click")),
            ...first(error, n, event("error")),
            ...data,
            ...(isRemoved ? [] : last),
          ],
          ...more,
          ...(isRemoved && { ending: "user-disable", days: 3 }),
        });
        return change?.(pings) ?? pings;
      }).flat(),
  );
}

export const on = (branches, plan = planWith(), usual) => analysed(crowd(branches, usual), plan);
/** The result of the branch after control. */
export const rivalIn = ({ results }, metric = 0) => results[metric].branches[1];

/** A study for each decision, with its plan. */
export const DECISIONS = {
  ship: [
    { control: { click: 200, removed: 20 }, b: { click: 300, removed: 22 } },
    planWith({}, CLICKED, REMOVED),
  ],
  stop: [
    { control: { click: 200, removed: 20 }, b: { click: 300, removed: 400 } },
    planWith({}, CLICKED, REMOVED),
  ],
  wait: [
    { control: { click: 200 }, b: { click: 245 } },
    planWith({ finalLook: { participants: 8000 } }),
  ],
  check: [{ control: { click: 200, removed: 20 }, b: { click: 300, removed: 42 } }, planWith()],
};
