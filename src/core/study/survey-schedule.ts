/**
 * When a study's surveys are due. A survey's progress is kept entirely in the record's marks (see
 * marks.ts).
 */
import { DAY } from "../base/time.js";
import type { PingData } from "../pings/pings.js";
import type { Marks } from "./marks.js";

/** A survey during a study. */
export interface SurveySetup {
  /** It gets the query arguments of an ending's `baseUrls`. */
  readonly url: string;
  /** Days from the enrolment; fractions are allowed. */
  readonly day: number;
  /** How many more times it is due, unless it is completed. Default: 0. */
  readonly reminders?: number;
  /** Default: 1. */
  readonly remindEveryDays?: number;
  /** Whether the library opens the URL in a tab, after `onDue`. Default: false. */
  readonly open?: boolean;
}

/** The events that are tracked, with `{ survey }`. */
export const SURVEY_DUE = "survey-due";
export const SURVEY_COMPLETED = "survey-completed";

/** A survey's progress. Each field is a mark, which starts at 0. */
interface Progress {
  /** The study time at which it was last prompted for, passed over or completed. */
  at: number;
  /** How many prompts there have been. */
  attempt: number;
  /** These three hold the number of the last prompt that was tracked, passed to `onDue`, and opened. */
  tracked: number;
  told: number;
  opened: number;
  /** These two become 1 when the survey is completed, and when no event for that is owed any more. */
  completed: number;
  completionTracked: number;
}

const KEYS = [
  "at",
  "attempt",
  "tracked",
  "told",
  "opened",
  "completed",
  "completionTracked",
] as const;

export interface Survey extends Progress {
  name: string;
  setup: SurveySetup;
}

/** A prompt that is this late was missed: the participant was away, or on hold. */
const MISSED_AFTER = DAY;

const markOf = (name: string, key: string): string => `survey.${key}.${name}`;

export function surveyIn(marks: Marks = {}, name: string, setup: SurveySetup): Survey {
  const progress = KEYS.map((key) => [key, marks[markOf(name, key)] ?? 0]);
  return { name, setup, ...(Object.fromEntries(progress) as Progress) };
}

export const marksOf = (surveys: Survey[]): Marks =>
  Object.fromEntries(
    surveys.flatMap((each) => KEYS.map((key) => [markOf(each.name, key), each[key]])),
  );

/** The events that are still to be tracked. Each comes with the mark that will record it as tracked. */
export function eventsOwed(survey: Survey): { data: PingData; marks: Marks }[] {
  const owed = (event: string, key: keyof Progress, mark: number): ReturnType<typeof eventsOwed> =>
    survey[key] < mark
      ? [
          {
            data: { event, properties: { survey: survey.name } },
            marks: { [markOf(survey.name, key)]: mark },
          },
        ]
      : [];
  return [
    ...owed(SURVEY_DUE, "tracked", survey.attempt),
    ...owed(SURVEY_COMPLETED, "completionTracked", survey.completed),
  ];
}

/** Whether a prompt is stored, and hasn't reached the participant yet. */
export const isPrompting = ({ completed, attempt, opened }: Survey): boolean =>
  !completed && opened < attempt;

/** The study time at which a survey is next due, or has been since. Infinity if it never is again. */
export function dueAt(survey: Survey, firstRun: number): number {
  const { at, completed, setup } = survey;
  if (isPrompting(survey)) return at;
  // In whole milliseconds, or a rounding error could bring one reminder twice.
  const first = Math.round(firstRun + setup.day * DAY);
  const every = Math.round((setup.remindEveryDays ?? 1) * DAY) || 1;
  const passed = at < first ? 0 : Math.floor((at - first) / every) + 1;
  if (completed || passed > (setup.reminders ?? 0)) return Infinity;
  // A prompt that came late isn't followed by its reminder at once.
  return passed ? Math.max(first + passed * every, at + every / 2) : first;
}

/**
 * Which of the due surveys to prompt for. If any was missed, only the new ones that weren't missed, or
 * else the survey with the latest `day`, so that a participant who returns doesn't get them all at once.
 */
function choose(due: Survey[], isMissed: (survey: Survey) => boolean): Survey[] {
  if (!due.some(isMissed)) return due;
  const fresh = due.filter((each) => !isMissed(each) && (!each.attempt || isPrompting(each)));
  return fresh.length ? fresh : [due.reduce((a, b) => (b.setup.day > a.setup.day ? b : a))];
}

export const withPrompt = (survey: Survey, studyNow: number): Survey =>
  isPrompting(survey) ? survey : { ...survey, at: studyNow, attempt: survey.attempt + 1 };

/** Starts a prompt for each due survey that `choose` picks, and skips the other due ones. */
export function advanceSurveys(surveys: Survey[], firstRun: number, studyNow: number): Survey[] {
  const due = surveys.filter((each) => dueAt(each, firstRun) <= studyNow);
  const chosen = choose(due, (each) => dueAt(each, firstRun) + MISSED_AFTER <= studyNow);
  return surveys.map((each) => {
    if (chosen.includes(each)) return withPrompt(each, studyNow);
    return due.includes(each) ? { ...each, at: studyNow, opened: each.attempt } : each;
  });
}
