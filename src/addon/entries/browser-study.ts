/** `webext-study/browser-study`, the classic script. Loading it installs `browser.study`. */
import "../shield/classic/install-globals.js";

export type {
  V5Debug,
  V5Ending,
  V5Info,
  V5Internals,
  V5Query,
  V5Setup,
  V5Study,
  V5Validation,
} from "../shield/classic/v5-types.js";
