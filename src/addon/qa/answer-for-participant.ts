/** The part of the test agent that answers for the participant, as the add-on's consent screen would. */
import { oneAtATime } from "../../core/base/async.js";
import { messageOf, type StudyError } from "../../core/base/errors.js";
import type { Call } from "../../core/platform/call-messages.js";
import type { Listeners } from "../../core/platform/platform.js";
import type { GivenAnswer, StudyReport } from "../../core/qa/agent-messages.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { extensionApi } from "../browser/extension-api.js";
import type { StudiesPermissions } from "../studies/api/public-types.js";
import { defineAgentPlugin } from "./agent-plugin.js";

type Target = Pick<Call, "all" | "study">;

export interface Answering {
  /** Starts answering. `serve` is the library's handler for calls from the add-on's pages. */
  begin(serve: Listeners["answer"]): void;
  plugin: Plugin;
}

export function answering(
  consent: GivenAnswer,
  runId: string,
  report: (event: StudyReport) => Promise<unknown>,
): Answering {
  let serve: Listeners["answer"];
  const call = async (target: Target, method: string, ...args: unknown[]): Promise<unknown> =>
    serve({ ...target, method, args }, { isOwnPage: true, isPrivate: false });
  const markOf = ({ study }: Target): string => `webext-study.answered${study ? `.${study}` : ""}`;

  // The agent answers once in each run of the harness. After that, the test or the user may change the answer.
  async function isAnswered(target: Target): Promise<boolean> {
    const mark = markOf(target);
    return (await extensionApi().storage.local.get([mark]))[mark] === runId;
  }

  /** A no is reported only after it is stored, since the harness may end its run on that report. */
  async function sayNo(target: Target): Promise<void> {
    await call(target, "setConsent", false);
    await report({ type: "answered", answer: "no" });
  }

  async function sayYes(target: Target): Promise<void> {
    const { waitingFor, answer } = (await call(target, "getDataPermissions")) as StudiesPermissions;
    if (answer === "no" && consent !== "yes") {
      await report({ type: "answered", answer, wasStored: true });
    } else if (waitingFor === "setConsent") {
      await report({ type: "answered", answer: "yes" });
      await call(target, "setConsent", true);
    }
  }

  /** The mark is written last, after the report, since Chromium may reload an add-on just as it starts. */
  async function answer(target: Target): Promise<void> {
    if (await isAnswered(target)) return;
    await (consent === "no" ? sayNo(target) : sayYes(target));
    await extensionApi().storage.local.set({ [markOf(target)]: runId });
  }

  /** Answers for all studies under `createStudies`, and otherwise for the named study. */
  const answerFor = oneAtATime(async (study?: string) => {
    try {
      await answer({ all: true }).catch(async (error: StudyError) => {
        if (error.code !== "bad-argument") throw error;
        if (study) await answer({ study });
      });
    } catch (error) {
      // With no study named, the background may not be set up yet. Its first study tries again as it opens.
      const text = `couldn't answer for the participant: ${messageOf(error)}`;
      if (study) void report({ type: "log", study, level: "warn", text });
    }
  });

  return {
    begin(given) {
      serve = given;
      // Don't wait for a study to open: the config's studies may not be created until there is a yes.
      void answerFor();
    },
    plugin: defineAgentPlugin(({ name }) => ({
      onOpen: () => void answerFor(name),
      defersEnrolment: async () =>
        consent === "no" &&
        !(await isAnswered({ all: true })) &&
        !(await isAnswered({ study: name })),
    })),
  };
}
