/** `dist/standalone/webext-study-page.js`. If the whole library was loaded first, that stays in place. */
import * as page from "./page.js";

const scope = globalThis as { webextStudy?: object };
scope.webextStudy = { ...page, ...scope.webextStudy };
