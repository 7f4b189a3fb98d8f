import type { Plugin } from "../../core/setup/study-setup.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import type { InstallPlugin } from "../studies/study/define-study.js";

/** A plug-in of the test agent's. The add-on under test may be built with an earlier release, where `onOpen` is `opened`. */
export const defineAgentPlugin = (install: InstallPlugin): Plugin =>
  definePlugin((study) => {
    const hooks = install(study);
    return { ...hooks, opened: hooks.onOpen };
  });
