import type { ForOneStudy } from "../../core/setup/check-setup.js";
import type { Plugin } from "../../core/setup/setup.js";
import type { Install } from "../runtime/study/handle.js";

/** Hides a plug-in's hooks behind the public type. */
export const definePlugin = (install: Install): Plugin => install as unknown as Plugin;

/** The same, for one that makes no sense among the shared plug-ins of `createStudies`. */
export const definePluginForOneStudy = (install: Install): Plugin =>
  Object.assign(definePlugin(install), { isForOneStudy: true } satisfies ForOneStudy);
