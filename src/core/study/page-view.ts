/** What the background leaves in `storage.local` for pages, so that they needn't wake it. */
import { sortedKeys } from "../base/json.js";
import type { StudyInfo } from "./info.js";

export interface PageView {
  /** Its `isFirstRun` and `delayInMinutes` are placeholders, since those change without a write. */
  info: StudyInfo;
  /** On the machine's clock. Null unless the study is running and will expire. */
  deadline: number | null;
  /**
   * How far the machine's clock is behind study time, if it is. That clock may be corrected at any
   * moment, so a page treats the study as expired only from `deadline + clockLag` on.
   */
  clockLag?: number;
  /** Whether a ping would be recorded. */
  collects: boolean;
  isExposed: boolean;
}

export interface PageViews {
  /** The add-on's version. Views that another version has written are out of date, and are ignored. */
  version: string;
  studies: PageView[];
}

/** The info at the time `now`. Past the deadline it says expired, even before the background stores that. */
export function infoAt({ info, deadline, clockLag = 0 }: PageView, now: number): StudyInfo {
  if (info.status !== "running") return info;
  const left =
    deadline === null ? Number.MAX_SAFE_INTEGER : deadline - now + (deadline > now ? 0 : clockLag);
  if (left > 0) return { ...info, delayInMinutes: left / 60_000 };
  const ending = { endingName: "expired", urls: [], queryArgs: {}, shouldUninstall: false };
  return { ...info, status: "ended", delayInMinutes: 0, ending };
}

/** Wraps a listener, so that it is called only when the status, variation, ending or deadline has changed. */
export function onlyChanges(
  listener: (info: StudyInfo) => unknown,
): (info: StudyInfo, deadline: number | null) => void {
  let before: string | undefined;
  return (info, deadline) => {
    const { status, variation, ending } = info;
    const important = [status, variation, ending?.endingName, status === "running" && deadline];
    const now = JSON.stringify(important, sortedKeys);
    if (now === before) return;
    before = now;
    listener(info);
  };
}
