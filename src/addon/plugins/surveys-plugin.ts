import { aboveZero, wholeNumber, zeroOrMore } from "../../core/base/common-checks.js";
import { boolean, fields, mapOf } from "../../core/base/validate.js";
import { name as surveyName } from "../../core/setup/check-branches.js";
import { webUrl } from "../../core/setup/check-setup.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import type { SurveySetup } from "../../core/study/survey-schedule.js";
import { createEvent, type Listenable } from "../base/events.js";
import type { Log } from "../base/log.js";
import { warnOfCategory } from "../studies/consent/undeclared-categories.js";
import { definePluginForOneStudy } from "../studies/study/define-plugin.js";
import { promptingHooks, type SurveyPrompt } from "./survey-prompts.js";

export interface SurveysPlugin extends Plugin {
  /** Fires once for each prompt, and again only if the background died during its listeners. */
  readonly onDue: Listenable<SurveyPrompt>;
}

const checkSurveys = mapOf(
  fields(
    {
      url: webUrl,
      day: zeroOrMore,
      reminders: wholeNumber,
      remindEveryDays: aboveZero,
      open: boolean,
    },
    "url",
    "day",
  ),
);

/**
 * Prompts for each survey on its study day, and for its reminders, until `completeSurvey` is called.
 * @param list The surveys, by name.
 */
export function surveys(list: Readonly<Record<string, SurveySetup>>): SurveysPlugin {
  checkSurveys(list, "surveys");
  for (const name of Object.keys(list)) surveyName(name, "each key of surveys");
  let log: Log;
  const [onDue, fire] = createEvent<SurveyPrompt>((error) => log("error", error));
  const plugin = definePluginForOneStudy((study) => {
    log = study.log;
    warnOfCategory(study.platform, BASE_GRANT);
    return promptingHooks(study, list, fire);
  });
  return Object.assign(plugin, { onDue });
}
