/** Decides which texts and buttons the participant sees, as a pure function of the `Situation`. */
import { queued } from "../../core/pings/outbox.js";
import { isPaused, sharedAnswer } from "../../core/state/state.js";
import { permissionsOf, type DataPermissions } from "../../core/study/consent.js";
import { deadlineOf, machineTime } from "../../core/study/expiry.js";
import {
  consentFactsOf,
  consentOf,
  firstRunOf,
  hasEntered,
  hasWithdrawn,
} from "../../core/study/record.js";
import type { Overview } from "../studies/api/overview.js";
import type { Label } from "./labels.js";

type Study = Overview["studies"][number];

export interface Situation extends Overview {
  /** Under `createStudies`: whether a new study may begin. */
  permissions?: DataPermissions;
  /** The grants that Firefox can be asked for, and that a study lacks. */
  missingGrants: string[];
}

export type Action =
  "yes" | "no" | "join" | "allow" | "pause" | "resume" | "withdraw" | "erase" | "retry";

export interface Row {
  title: string;
  description?: string;
  state: Label;
  /** On the machine's clock. */
  date?: number;
}

export interface Screen {
  status: "asking" | "takingPart" | "paused" | "notTakingPart" | "over" | "privateWindow";
  hint?: Label;
  actions: Action[];
  rows: Row[];
}

function rowOf({ record, settings }: Study): Row {
  const about = { title: settings.title ?? settings.name, description: settings.description };
  const onClock = (time: number): number => machineTime(record.clock, time);
  if (record.status === "ended") {
    if (hasWithdrawn(record))
      return { ...about, state: "left", date: onClock(record.withdrawnAt!) };
    if (record.ending.endingName === "ineligible") return { ...about, state: "ineligible" };
    return { ...about, state: "ended", date: onClock(record.endedAt) };
  }
  if (
    record.status === "pending" ||
    !settings.isPresent ||
    consentOf(record, settings) !== "collect"
  )
    return { ...about, state: "onHold" };
  const deadline = deadlineOf(firstRunOf(record, settings), settings);
  // A deadline that is infinite, or past the last valid Date, is shown as none.
  return new Date(deadline).getTime()
    ? { ...about, state: "runningUntil", date: onClock(deadline) }
    : { ...about, state: "running" };
}

export function screenOf({
  state,
  studies,
  permissions,
  missingGrants,
  isSplitIncognito,
}: Situation): Screen {
  if (isSplitIncognito) return { status: "privateWindow", actions: [], rows: [] };
  const entered = studies.filter(({ record }) => hasEntered(record));
  const open = studies.filter(
    ({ record, settings }) => settings.isPresent && record.status !== "ended",
  );
  const all = [
    ...(permissions ? [permissions] : []),
    ...open.map(({ record, settings }) => permissionsOf(consentFactsOf(record, settings))),
  ];
  const isIn = all.some(({ waitingFor }) => !waitingFor);
  const isRunning = open.some(({ record }) => record.status === "running");
  const hasData = entered.some(({ record }) => !hasWithdrawn(record));
  const withdrawn = entered.filter(({ record }) => hasWithdrawn(record));
  const answer = permissions || !open.length ? sharedAnswer(state) : open[0]!.record.answer;
  const rows = entered.map(rowOf);
  const withdraw: Action[] = hasData ? [isRunning ? "withdraw" : "erase"] : [];

  if (isPaused(state) && (isIn || isRunning))
    return { status: "paused", hint: "pausedHint", actions: ["resume", "withdraw"], rows };
  if (isIn) {
    // After an update, a study may need a grant or an answer that this participant hasn't given.
    const lacksAnswer = all.some(({ waitingFor }) => waitingFor === "setConsent");
    const more: Action[] = missingGrants.length || lacksAnswer ? ["allow"] : [];
    const actions: Action[] = [...more, "pause", "withdraw"];
    return { status: "takingPart", hint: "takingPartHint", actions, rows };
  }
  if (all.length && answer === "unasked" && !withdrawn.length)
    return { status: "asking", hint: "askingHint", actions: ["yes", withdraw[0] ?? "no"], rows };
  if (!all.length && answer !== "no" && !withdrawn.length)
    return { status: "over", hint: "overHint", actions: withdraw, rows };

  const canJoin = all.length > 0 && (answer !== "yes" || missingGrants.length > 0);
  const isBlocked = all.length > 0 && answer === "yes";
  const isDeleting = withdrawn.some(({ record }) => queued(record.outbox) > 0);
  const wasDeleted =
    !hasData && withdrawn.some(({ record }) => record.terms?.sends || record.sentTo);
  const hint = isDeleting
    ? "deletingHint"
    : wasDeleted
      ? "withdrawnHint"
      : isBlocked
        ? "blockedHint"
        : "notTakingPartHint";
  // Someone who said yes but is blocked by the browser's setting must still be able to take that yes back.
  const leave: Action[] = isBlocked && !hasData ? ["no"] : withdraw;
  const join: Action[] = canJoin ? [leave[0] === "no" ? "yes" : "join"] : [];
  return { status: "notTakingPart", hint, actions: [...join, ...leave], rows };
}
