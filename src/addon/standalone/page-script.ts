/** The same for pages alone. It leaves the whole library in place, if that was loaded first. */
import * as page from "../page/index.js";

const scope = globalThis as { webextStudy?: object };
scope.webextStudy = { ...page, ...scope.webextStudy };
