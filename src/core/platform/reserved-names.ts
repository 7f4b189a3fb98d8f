/** The names that the library takes in its add-on. */
import { isStudyPref } from "../study/qa-prefs.js";

export const DATABASE = "webext-study";
export const ALARM = "webext-study";
export const STUDY_PORT = "webext-study";
export const INSPECTOR_PORT = "webext-study.inspector";
/** The key of the studies' state, both in IndexedDB and in `storage.local`. */
export const STATE_KEY = "webext-study.state";
/** In `storage.local`, this changes with each enrolment, ending, answer and pause, but not with each ping. */
export const STATUS_CHANGE_KEY = STATE_KEY;
/** In `storage.local`: the views that pages read, and the calls that content scripts leave as a page closes. */
export const VIEW_KEY = "webext-study.view";
export const INBOX_PREFIX = "webext-study.inbox.";
export const FLAGS_PORT = "webext-study.flags";
/** The key of the flags' state, both in IndexedDB and in `storage.local`. */
export const FLAGS_KEY = "webext-study.flags";
/** In `storage.local`: what pages read of the flags. */
export const FLAGS_VIEW_KEY = "webext-study.flags.view";
/** The prefix of `FLAGS_KEY`, `FLAGS_VIEW_KEY` and QA's overrides, so that one watcher covers them all. */
export const FLAG_KEYS_PREFIX = "webext-study.flag";
/** Followed by a study's name: the key of its queue, and of its record in format 1. */
export const STUDY_PREFIX = "webext-study.study.";

export const overrideKey = (flag: string): string => `${FLAG_KEYS_PREFIX}.${flag}`;

export const queueKey = (study: string): string => STUDY_PREFIX + study;

/** Whether an alarm, a port or a `storage.local` key of this name is the library's. */
export function belongsToStudy(name: string): boolean {
  return /^webext-study($|[.:])/.test(name) || isStudyPref(name);
}
