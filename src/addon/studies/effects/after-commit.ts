import { isDataPing } from "../../../core/pings/pings.js";
import type { Step } from "../../../core/study/step.js";
import type { Watchers } from "../../base/events.js";
import type { Registry } from "../study/registry.js";
import type { Scheduler } from "./scheduler.js";
import type { ViewWriter } from "./view-writer.js";

/** Data pings wait for the scheduler's timer, so that several go in one request. Other work starts at once. */
const isUrgent = ({ effects, pings }: Step): boolean =>
  effects.length > 0 || !pings.every(isDataPing);

/** Returns the function that runs after each commit. It updates the studies, the pages' views and the alarm. */
export function createAfterCommit(
  registry: Pick<Registry, "created">,
  views: Pick<ViewWriter, "write">,
  watchers: Pick<Watchers, "notify">,
  scheduler: Pick<Scheduler, "check">,
  doWhatIsDue: () => Promise<void>,
): (steps: Step[]) => Promise<void> {
  return async (steps) => {
    for (const study of registry.created.values())
      await study.onCommit(steps.filter(({ record }) => record.name === study.name));
    await views.write();
    watchers.notify();
    scheduler.check();
    if (steps.some(isUrgent)) void doWhatIsDue();
  };
}
