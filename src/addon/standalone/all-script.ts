/** Sets the global by name, as a `var` wouldn't where a module imports this script. */
import * as all from "./all.js";

Object.assign(globalThis, { webextStudy: { ...all } });
