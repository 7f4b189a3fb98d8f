// What this machine's Firefox can't do, so that a test that needs it is skipped with the reason.
import { execFileSync } from "node:child_process";
import { compareVersions } from "webext-study/targeting";
import { geckoOf } from "../../build/node/addon-files.js";
import { requireProgram } from "../../build/node/testing/executables.js";

let known;
/** Such as `157.0`, `140.9.0esr` or `158.0a1`. */
export const firefoxVersion = () =>
  (known ??= /\d\S*/.exec(execFileSync(requireProgram("firefox"), ["--version"]))[0]);

export const isBelow = (version) =>
  compareVersions(firefoxVersion().replace("esr", ""), version) < 0;
export const isRelease = () => /^[\d.]+$/.test(firefoxVersion());

const LACKS = {
  bridge: () => isRelease() && "loads no experiment_apis",
  "own consent": () => isBelow("140.0") && "has no consent of its own",
};

export const whyNot = (ability) => LACKS[ability]();

export function whyNotLoaded(manifest) {
  const min = geckoOf(manifest)?.strict_min_version;
  if (min && isBelow(min)) return `is below the add-on's strict_min_version, ${min}`;
  return manifest.experiment_apis && whyNot("bridge");
}

export function skipIf(test, why) {
  if (!why) return;
  test.title += ` (skipped: Firefox ${firefoxVersion()} ${why})`;
  test.skip();
}
