import type { ForOneStudy } from "../../../core/setup/check-setup.js";
import type { Plugin } from "../../../core/setup/study-setup.js";
import type { InstallPlugin } from "./define-study.js";

/** Hides a plug-in's hooks behind the public type. */
export const definePlugin = (install: InstallPlugin): Plugin => install as unknown as Plugin;

/** Like `definePlugin`, for a plug-in that `createStudies` must refuse among its shared plug-ins. */
export const definePluginForOneStudy = (install: InstallPlugin): Plugin =>
  Object.assign(definePlugin(install), { isForOneStudy: true } satisfies ForOneStudy);
