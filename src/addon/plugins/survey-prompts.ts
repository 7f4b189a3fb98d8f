/** Prompts for one study's surveys. As with an ending, each step is stored as done before the next begins. */
import { batched, waitAtMost } from "../../core/base/async.js";
import { HOUR, SECOND, WATCHDOG } from "../../core/base/time.js";
import { withQuery } from "../../core/base/url.js";
import { queryArgsOf } from "../../core/study/endings.js";
import { collects, firstRunOf, participantOf } from "../../core/study/record.js";
import { endingDue } from "../../core/study/schedule.js";
import {
  advanceSurveys,
  dueAt,
  eventsOwed,
  isPrompting,
  marksOf,
  surveyIn,
  withPrompt,
  type Survey,
  type SurveySetup,
} from "../../core/study/survey-schedule.js";
import { LISTENER_WAIT } from "../base/events.js";
import { succeeds } from "../base/log.js";
import type { StudyHandle } from "../studies/study/define-study.js";
import type { Hooks } from "../studies/study/plugin-hooks.js";

/** What `onDue` gives. */
export interface SurveyPrompt {
  name: string;
  /** With the study's query arguments. */
  url: string;
  /** 1 for the first prompt that this participant gets, 2 for the next, and so on. */
  attempt: number;
}

export function promptingHooks(
  study: StudyHandle,
  list: Readonly<Record<string, SurveySetup>>,
  fireDue: (prompt: SurveyPrompt) => Promise<unknown>,
): Hooks {
  const { platform, local, log, studyNow } = study;
  const read = (name: string): Survey => surveyIn(study.record().marks, name, list[name]!);
  const all = (): Survey[] => Object.keys(list).map(read);
  /**
   * A key of `storage.local` that names the prompt whose tab was opened, until the record has that step
   * as done.
   */
  const tabKey = `webext-study.survey.${study.name}`;
  /** Keeps a step from running twice in this run when storing "done" fails. */
  const ran = new Set<string>();
  let isReady = false;
  let isBusy = false;

  /** The study's first-run time, or undefined if the participant may not be prompted now. */
  function firstRun(): number | undefined {
    const [record, settings] = [study.record(), study.settings()];
    const isOpen = collects(record, settings) && !endingDue(record, settings, studyNow());
    return record.status === "running" && isOpen ? firstRunOf(record, settings) : undefined;
  }

  function nextWork(): number {
    const start = firstRun();
    if (start === undefined) return Infinity;
    return Math.min(...all().map((each) => (eventsOwed(each)[0] ? each.at : dueAt(each, start))));
  }

  /** Stores the surveys' progress, and tracks their events. An event that can't be stored is retried later. */
  async function save(surveys: Survey[]): Promise<void> {
    const encrypting = surveys.flatMap(eventsOwed).map(async ({ data, marks }) => ({
      data: (await study.encryptor()?.(data)) ?? data,
      marks,
    }));
    const events = await Promise.all(encrypting);
    await Promise.all([
      study.dispatch({ type: "note", marks: marksOf(surveys) }),
      ...events.map((event) => succeeds(log, study.dispatch({ type: "data", ...event }))),
    ]);
  }

  /** Asks the browser for the tab and the `tabKey` note together, so that a crash leaves both or neither. */
  async function open(url: string, note: string): Promise<void> {
    if (!platform.openUrl) return log("warn", "not opening the survey: this browser has no tabs");
    await platform.openUrl(url, { [tabKey]: note }).catch(async (error: unknown) => {
      await succeeds(log, local.remove([tabKey]));
      throw error;
    });
  }

  async function prompt({ name, setup }: Survey): Promise<void> {
    const noted = await local.get([tabKey]).then(
      (items) => items[tabKey],
      () => undefined,
    );
    for (;;) {
      await study.checkConsent();
      const [survey, settings, start] = [read(name), study.settings(), firstRun()];
      if (start === undefined || !isPrompting(survey)) break;
      const { attempt } = survey;
      const args = queryArgsOf(name, participantOf(study.record(), settings)!, settings);
      const url = withQuery(setup.url, args);
      const step = survey.told < attempt ? "told" : "opened";
      const id = `${start} ${step} ${attempt} ${name}`;
      const isDone = ran.has(id) || noted === id;
      if (!isDone && step === "told")
        await waitAtMost(platform, LISTENER_WAIT, fireDue({ name, url, attempt }));
      else if (!isDone && setup.open) await open(url, id);
      ran.add(id);
      await save([{ ...read(name), [step]: attempt, at: studyNow() }]);
    }
    if (setup.open && !isPrompting(read(name))) await local.remove([tabKey]);
  }

  const promptIfDue = batched<void, void>(async () => {
    if (!isReady || nextWork() > studyNow()) return;
    isBusy = true;
    try {
      await study.checkConsent();
      const start = firstRun();
      if (start === undefined) return;
      await save(advanceSurveys(all(), start, studyNow()));
      for (const survey of all().filter(isPrompting)) await prompt(survey);
    } finally {
      isBusy = false;
    }
  });
  // Not awaited: an `onDue` listener may call a study method, which waits for the reevaluation that
  // calls this.
  const promptSoon = (): void => void succeeds(log, promptIfDue());

  return {
    onOpen() {
      const days = study.setup.expire?.days ?? Infinity;
      for (const [name, { day }] of Object.entries(list))
        if (day >= days)
          log(
            "warn",
            `the survey "${name}" is due on day ${day}, too late: make it an ending's URL`,
          );
    },
    onReady() {
      isReady = platform.isMainBackground;
      promptSoon();
    },
    onWake: promptSoon,
    nextWakeAt() {
      const [next, now] = [nextWork(), studyNow()];
      // Overdue work is running or has failed. Waiting as long as it is overdue doubles the wait each
      // time, with no counter to store.
      const wait = Math.min(Math.max(now - next, isBusy ? WATCHDOG : SECOND), HOUR);
      return next > now ? next : now + wait;
    },
    surveys: Object.entries(list).map(([name, setup]) => ({
      name,
      setup,
      wasDue() {
        const [survey, start] = [read(name), firstRun()];
        return survey.attempt > 0 || (start !== undefined && dueAt(survey, start) <= studyNow());
      },
      async complete() {
        const survey = read(name);
        if (study.record().status !== "running" || survey.completed) return;
        // On hold, completing only stops the reminders. Its event is marked as tracked, so it is never sent.
        const completionTracked = +(firstRun() === undefined);
        await save([{ ...survey, completed: 1, completionTracked, at: studyNow() }]);
      },
      async promptNow() {
        if (firstRun() === undefined || read(name).completed) return false;
        await save([withPrompt(read(name), studyNow())]);
        await promptIfDue();
        return true;
      },
    })),
  };
}
