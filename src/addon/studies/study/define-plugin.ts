import { refuse } from "../../../core/base/validate.js";
import type { ForOneStudy } from "../../../core/setup/check-setup.js";
import type { Plugin } from "../../../core/setup/study-setup.js";
import type { InstallPlugin } from "./define-study.js";

/** Hides a plug-in's hooks behind the public type. */
export const definePlugin = (install: InstallPlugin): Plugin => install as unknown as Plugin;

/** Like `definePlugin`, for a plug-in that `createStudies` must refuse among its shared plug-ins. */
export function definePluginForOneStudy(install: InstallPlugin): Plugin {
  const plugin = definePlugin((study) => {
    // A classic script that was copied from an earlier release would silently skip most of the hooks.
    if (!study.settings) refuse("browser-study.js", "is older than a plug-in: copy it again");
    return install(study);
  });
  return Object.assign(plugin, { isForOneStudy: true } satisfies ForOneStudy);
}
