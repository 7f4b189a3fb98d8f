/** `webext-study/surveys` */
export type { SurveySetup } from "../../core/study/survey-schedule.js";
export type { SurveyPrompt } from "../plugins/survey-prompts.js";
export { surveys, type SurveysPlugin } from "../plugins/surveys-plugin.js";
