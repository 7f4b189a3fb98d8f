/** The overview's row for each study. */
import { DAY } from "../../../core/base/time.js";
import { escape } from "../../report/rendering/svg.js";
import { ago, capitalized, count, date } from "../../report/words.js";
import type { StudyStatus } from "../study-status.js";
import { listing } from "./listing.js";

const COLUMNS = ["Study", "Decision", "Participants", "Days left", "Last ping"];

const small = (text: string): string => `<small>${escape(text)}</small>`;

function decisionCell({ decision, harm, plan, summary }: StudyStatus): string {
  if (!plan) return `<span class="tag">No plan</span>${small("Nothing is decided or guarded.")}`;
  const kind = harm.length ? "harm" : decision;
  const tag = `<span class="tag ${kind ?? ""}">${capitalized(kind ?? "no decision")}</span>`;
  if (!summary) return tag;
  return (
    tag +
    small(decision === summary.decision ? summary.answer : "Not all of the store can be read.")
  );
}

function participantsCell({ name, state, summary, needed }: StudyStatus): string {
  const { enrolled = 0, counted = 0 } = summary ?? {};
  const progress =
    needed &&
    state !== "rolled back" &&
    `${small(`${count(counted)} counted, ${count(needed)} needed`)}<progress max="${needed}" value="${counted}" aria-label="Participants who count in ${escape(name)}"></progress>`;
  return `${count(enrolled)} enrolled${progress || ""}`;
}

function lastPingCell({ summary }: StudyStatus, now: number): string {
  const at = summary?.lastPingAt;
  if (!at) return summary?.hasOnlyTestingPings ? "Only testing pings" : "No pings yet";
  return now - at < 7 * DAY ? ago(now - at) : date(at);
}

const rowOf = (study: StudyStatus, now: number): string[] => [
  `<a href="${study.page}">${escape(study.name)}</a>${small(capitalized(study.state))}`,
  decisionCell(study),
  participantsCell(study),
  study.daysLeft === null
    ? study.state === "running"
      ? "Not known"
      : "None"
    : count(study.daysLeft),
  lastPingCell(study, now),
];

/** @param troubled The studies that have a finding, the gravest first. They lead. */
export function studyTables(
  studies: StudyStatus[],
  troubled: string[],
  now: number,
): { current: string; finished: string } {
  const rank = ({ name, state }: StudyStatus): number =>
    troubled.includes(name)
      ? troubled.indexOf(name) - troubled.length
      : ["running", "planned"].indexOf(state);
  const isCurrent = (study: StudyStatus): boolean =>
    troubled.includes(study.name) || rank(study) >= 0;
  const lastPing = ({ summary }: StudyStatus): number => summary?.lastPingAt ?? 0;
  const section = (heading: string, some: StudyStatus[]): string =>
    some.length
      ? `<section><h2>${heading}</h2>${listing(
          "studies",
          heading,
          COLUMNS,
          some.map((study) => rowOf(study, now)),
        )}</section>`
      : "";
  return {
    current: section(
      "Studies",
      studies.filter(isCurrent).sort((a, b) => rank(a) - rank(b)),
    ),
    finished: section(
      "Finished studies",
      studies.filter((study) => !isCurrent(study)).sort((a, b) => lastPing(b) - lastPing(a)),
    ),
  };
}
