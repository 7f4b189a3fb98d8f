/** The names that the library takes in its add-on. */
import { isStudyPref } from "../study/prefs.js";

export const DATABASE = "webext-study";
export const ALARM = "webext-study";
export const STUDY_PORT = "webext-study";
export const INSPECTOR_PORT = "webext-study.inspector";
/** In the database, and for its backup in `storage.local`. */
export const STATE_KEY = "webext-study.state";
/** In `storage.local`: what pages read, and what content scripts leave as their page goes. */
export const VIEW_KEY = "webext-study.view";
export const INBOX_PREFIX = "webext-study.inbox.";
/** Followed by a study's name: the key of its queue, and of its record in format 1. */
export const STUDY_PREFIX = "webext-study.study.";

export const queueKey = (study: string): string => STUDY_PREFIX + study;

/** Whether an alarm, a port or a `storage.local` key of this name is the library's. */
export function belongsToStudy(name: string): boolean {
  return /^webext-study($|[.:])/.test(name) || isStudyPref(name);
}
