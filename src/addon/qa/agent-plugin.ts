import type { Plugin } from "../../core/setup/study-setup.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import type { InstallPlugin } from "../studies/study/define-study.js";

/**
 * Defines a plug-in for the test agent. It gives `onOpen` as `opened` too, since the add-on under test
 * may be built with an earlier release, which used that name.
 */
export const defineAgentPlugin = (install: InstallPlugin): Plugin =>
  definePlugin((study) => {
    const hooks = install(study);
    return { ...hooks, opened: hooks.onOpen };
  });
