// How often the report is wrong, by seeded simulation through its statistics.
import {
  FALSE_VERDICTS,
  falseVerdicts,
  falseVerdictsInRamp,
  POWERED,
  powerFound,
  RAMPS,
} from "../test/support/trials.js";
import { figure } from "./figures.js";

export function verdicts() {
  for (const [kind, trial] of Object.entries(FALSE_VERDICTS))
    figure(`false verdicts with ${kind}`, {
      ours: 100 * falseVerdicts(trial, 4000),
      unit: "%",
      atMost: 5,
    });
  for (const [kind, ramp] of Object.entries(RAMPS))
    figure(`false verdicts on ${kind} that drifts during a ramp`, {
      ours: 100 * falseVerdictsInRamp(ramp, 4000),
      unit: "%",
      atMost: 5,
    });
  for (const [kind, trial] of Object.entries(POWERED)) {
    for (const [how, share] of Object.entries(powerFound(trial, 4000)))
      figure(`effects found in ${kind}, ${how}`, { ours: 100 * share, unit: "%", atLeast: 77 });
  }
}
