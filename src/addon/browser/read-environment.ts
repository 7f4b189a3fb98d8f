import type { BrowserFacts, Environment } from "../../core/base/environment.js";
import { extensionApi, findBridge } from "./extension-api.js";

/** Edge and Opera name themselves in the user agent. Only its brands tell Chrome from Chromium. */
function chromiumBrand(): string | undefined {
  const { userAgent, userAgentData } = navigator as Navigator & {
    userAgentData?: { brands: { brand: string }[] };
  };
  const said = [userAgent, ...(userAgentData?.brands ?? []).map(({ brand }) => brand)].join();
  if (/\bEdgA?\/|Microsoft Edge/.test(said)) return "edge";
  if (/\bOPR\/|\bOpera\b/.test(said)) return "opera";
  return said.includes("Google Chrome") ? "chrome" : undefined;
}

/** The part of `getEnvironment` that a `when` is about. */
export async function describeBrowser(
  fromBridge = findBridge()?.getEnvironment(),
): Promise<BrowserFacts> {
  const { runtime, i18n } = extensionApi();
  // Only the bridge tells a beta from its release.
  const firefox = await (fromBridge ?? runtime?.getBrowserInfo?.());
  const userAgent = globalThis.navigator?.userAgent ?? "";
  const chromium = /Chrome\/([\d.]+)/.exec(userAgent)?.[1];
  const safari = /Version\/([\d.]+).* Safari\//.exec(userAgent)?.[1];
  const brand = chromium && chromiumBrand();
  return {
    locale: i18n?.getUILanguage() ?? "",
    name: firefox?.name.toLowerCase() ?? (chromium ? "chromium" : safari ? "safari" : ""),
    ...(brand && { brand }),
    // With its suffix, 140.0esr would sort before a minVersion of 140.0.
    version: firefox?.version.replace("esr", "") ?? chromium ?? safari ?? "",
  };
}

/**
 * What the browser says of itself, with no network request. Only Firefox's bridge knows the
 * region, the channel and the distribution.
 */
export async function getEnvironment(): Promise<Environment> {
  const fromBridge = findBridge()?.getEnvironment();
  const bridged = await fromBridge;
  return {
    ...(await describeBrowser(fromBridge)),
    region: bridged?.region ?? "default",
    channel: bridged?.channel ?? "unknown",
    distribution: bridged?.distribution ?? "",
    experiment: "",
  };
}
