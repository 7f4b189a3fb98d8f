// How often the report is wrong, by seeded simulation through its statistics.
import { FALSE_VERDICTS, falseVerdicts, POWERED, powerFound } from "../test/support/trials.js";
import { figure } from "./figures.js";

export function verdicts() {
  for (const [kind, trial] of Object.entries(FALSE_VERDICTS))
    figure(`false verdicts with ${kind}`, {
      ours: 100 * falseVerdicts(trial, 4000),
      unit: "%",
      atMost: 5,
    });
  for (const [kind, trial] of Object.entries(POWERED)) {
    for (const [how, share] of Object.entries(powerFound(trial, 4000)))
      figure(`effects found in ${kind}, ${how}`, { ours: 100 * share, unit: "%", atLeast: 77 });
  }
}
