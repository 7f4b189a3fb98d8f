/** Why a browser won't take an add-on. Neither browser says that to a driver: they just don't install it. */
import { compareVersions } from "../../core/base/versions.js";
import { geckoOf, type Manifest } from "../addon-files.js";

export interface FirefoxBuild {
  name: string;
  version: string;
  loadsExperiments: boolean;
}

export function requireFitsFirefox(manifest: Manifest, firefox: FirefoxBuild): void {
  const { strict_min_version: min, strict_max_version: max } = geckoOf(manifest) ?? {};
  const { name, version } = firefox;
  const mend = "change that, or set FIREFOX_BIN to another";
  if (min && compareVersions(version, String(min)) < 0)
    throw new Error(
      `this is ${name} ${version}, and the add-on's strict_min_version is ${min}: ${mend}`,
    );
  if (max && compareVersions(version, String(max)) > 0)
    throw new Error(
      `this is ${name} ${version}, and the add-on's strict_max_version is ${max}: ${mend}`,
    );
  const experiments = Object.keys(manifest.experiment_apis ?? {});
  if (experiments.length && !firefox.loadsExperiments)
    throw new Error(
      `this ${name} ${version} doesn't load experiment_apis (${experiments.join(", ")}). The bridge needs ` +
        "Firefox ESR, Developer Edition or Nightly, not Release or Beta: set FIREFOX_BIN to one of those",
    );
}

export function requireFitsChromium(manifest: Manifest, version: string): void {
  const min = manifest.minimum_chrome_version;
  if (min && compareVersions(version, String(min)) < 0)
    throw new Error(
      `this is Chromium ${version}, and the add-on's minimum_chrome_version is ${min}: change that, or set CHROMIUM_BIN to another`,
    );
}
