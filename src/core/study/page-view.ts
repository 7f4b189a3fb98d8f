/** What the background leaves in `storage.local` for pages, so that they needn't wake it. */
import { sortedKeys } from "../base/json.js";
import type { StudyInfo } from "./info.js";

export interface PageView {
  /** But for `isFirstRun` and the time left, which change without a write. */
  info: StudyInfo;
  /** On the machine's clock. Null unless the study is running and will expire. */
  deadline: number | null;
  /**
   * How far that clock is behind the study's time, if it is. It may be put right at any moment, so a
   * page leaves the ending to the background until the deadline has passed by both.
   */
  clockLag?: number;
  /** Whether a ping would be recorded. */
  collects: boolean;
  isExposed: boolean;
}

export interface PageViews {
  /** The add-on's. After an update, the views are another setup's. */
  version: string;
  studies: PageView[];
}

/** The info at this time. Past the deadline the study has expired, whoever has yet to store that. */
export function infoAt({ info, deadline, clockLag = 0 }: PageView, now: number): StudyInfo {
  if (info.status !== "running") return info;
  const left =
    deadline === null ? Number.MAX_SAFE_INTEGER : deadline - now + (deadline > now ? 0 : clockLag);
  if (left > 0) return { ...info, delayInMinutes: left / 60_000 };
  const ending = { endingName: "expired", urls: [], queryArgs: {}, shouldUninstall: false };
  return { ...info, status: "ended", delayInMinutes: 0, ending };
}

/** Returns a function that passes an info on to the listener, unless it holds no news. */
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
