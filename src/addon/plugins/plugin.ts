import type { Plugin } from "../../core/setup.js";
import type { Hooks, Host, Install } from "../runtime/hooks.js";

type AnyHook = (...args: unknown[]) => unknown;

/**
 * Makes a plug-in. Where several have the same hook they run in turn, `hold` and `screen` until
 * one answers. That is arranged here, so a study without plug-ins doesn't bundle it.
 */
export function definePlugin(hooksFor: (host: Host) => Hooks): Plugin {
  const install: Install = (host) => {
    const added = hooksFor(host);
    const all = host.hooks as Record<string, unknown>;
    for (const [name, hook] of Object.entries(added)) {
      const first = all[name] as AnyHook | undefined;
      const answers = hook === added.hold || hook === added.screen;
      const both: AnyHook = async (...args) => {
        const answer = await first!(...args);
        return answers && answer ? answer : (hook as AnyHook)(...args);
      };
      all[name] = typeof first === "function" ? both : hook;
    }
  };
  return install as unknown as Plugin;
}
