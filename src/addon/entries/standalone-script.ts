/** `dist/standalone/webext-study.js`. It assigns the global: a `var` isn't one when a module imports the script. */
import * as all from "./standalone.js";

Object.assign(globalThis, { webextStudy: { ...all } });
