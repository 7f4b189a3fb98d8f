/** A config that its author goes on editing during a run. */
import { statSync } from "node:fs";
import { messageOf } from "../../core/base/errors.js";
import type { Config } from "../../core/flags/signed-config.js";
import { readConfig } from "../signing/sign-config.js";
import type { StudyBrowser } from "../testing/harness-types.js";
import type { Tell } from "./story.js";

export interface ConfigFile {
  readonly first: Config;
  /** Call it again and again. It publishes the file if that has been saved since, and has no mistake. */
  publishIfSaved(browser: StudyBrowser, tell: Tell): Promise<void>;
}

/** Throws for a mistake in the file as it is now. */
export function openConfigFile(path: string): ConfigFile {
  // Not `fs.watch`, which loses a file that an editor saves by renaming another.
  function stamp(): string {
    const stats = statSync(path, { throwIfNoEntry: false });
    return `${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`;
  }
  let published = stamp();
  let seen = published;

  return {
    first: readConfig(path),
    async publishIfSaved(browser, tell) {
      const before = seen;
      seen = stamp();
      // One that is still changing may be half written.
      if (seen !== before || seen === published) return;
      published = seen;
      let config: Config;
      try {
        config = readConfig(path);
      } catch (error) {
        return tell("warn", `keeping the last config: ${messageOf(error)}`);
      }
      const { error } = await browser.publish(config);
      tell(error ? "warn" : "config", error ? `${path} isn't taken: ${error}` : `${path} is taken`);
    },
  };
}
