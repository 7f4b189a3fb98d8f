/** The part of the test agent that answers for the participant, as the add-on's consent screen would. */
import { oneAtATime } from "../../core/base/async.js";
import { messageOf, type StudyError } from "../../core/base/errors.js";
import type { GivenAnswer, StudyReport } from "../../core/platform/agent-messages.js";
import type { Call } from "../../core/platform/call-messages.js";
import type { Listeners } from "../../core/platform/platform.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { extensionApi } from "../browser/extension-api.js";
import type { StudiesPermissions } from "../studies/api/public-types.js";
import { defineAgentPlugin } from "./agent-plugin.js";

type Target = Pick<Call, "all" | "study">;

export interface Answering {
  /** Takes the function that serves the add-on's pages. */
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

  // Once a run: after that the answer is the test's or the user's to change.
  async function isAnswered(target: Target): Promise<boolean> {
    const mark = markOf(target);
    return (await extensionApi().storage.local.get([mark]))[mark] === runId;
  }

  /** It is reported once it is stored, since a run ends at it. */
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

  /** Marked last, once the harness has heard of it: Chromium may reload an add-on just as it starts. */
  async function answer(target: Target): Promise<void> {
    if (await isAnswered(target)) return;
    await (consent === "no" ? sayNo(target) : sayYes(target));
    await extensionApi().storage.local.set({ [markOf(target)]: runId });
  }

  /** For all studies under `createStudies`, and otherwise for this one. */
  const answerFor = oneAtATime(async (study?: string) => {
    try {
      await answer({ all: true }).catch(async (error: StudyError) => {
        if (error.code !== "bad-argument") throw error;
        if (study) await answer({ study });
      });
    } catch (error) {
      // Without a study, the background may not be set up yet, and its first study tries again.
      const text = `couldn't answer for the participant: ${messageOf(error)}`;
      if (study) void report({ type: "log", study, level: "warn", text });
    }
  });

  return {
    begin(given) {
      serve = given;
      // Studies over flags may have none until there is a yes.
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
