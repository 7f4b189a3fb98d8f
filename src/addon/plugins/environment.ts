import type { Environment } from "../../core/targeting/audience.js";
import { extensionApi, findBridge } from "../browser/extension-api.js";

/**
 * What the browser says of itself, with no network request. Only Firefox's bridge knows the
 * region, the channel and the distribution.
 */
export async function getEnvironment(): Promise<Environment> {
  const { runtime, i18n } = extensionApi();
  const bridged = await findBridge()?.getEnvironment();
  const firefox = bridged ?? (await runtime?.getBrowserInfo?.());
  const chromium = /Chrome\/([\d.]+)/.exec(globalThis.navigator?.userAgent ?? "")?.[1];
  return {
    locale: i18n?.getUILanguage() ?? "",
    region: bridged?.region ?? "default",
    channel: bridged?.channel ?? "unknown",
    distribution: bridged?.distribution ?? "",
    experiment: "",
    name: firefox?.name.toLowerCase() ?? (chromium ? "chromium" : ""),
    // With its suffix, 140.0esr would sort before a minVersion of 140.0.
    version: firefox?.version.replace("esr", "") ?? chromium ?? "",
  };
}
