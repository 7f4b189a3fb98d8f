/** Converts setups, infos and endings between shield-studies-addon-utils 5 ("v5") and this library. */
import { isObject } from "../../../core/base/json.js";
import { oneOf } from "../../../core/base/validate.js";
import type { EndingSetup, Plugin, StudySetup } from "../../../core/setup/study-setup.js";
import type { Ending } from "../../../core/study/endings.js";
import type { StudyInfo } from "../../../core/study/info.js";
import { extensionApi, findBridge } from "../../browser/extension-api.js";
import { encryption } from "../../plugins/encryption-plugin.js";
import type { StudyHandle } from "../../studies/study/define-study.js";
import { firefoxBridge } from "../firefox-plugin.js";
import { laterKeysOf } from "./unknown-keys.js";
import type { V5Ending, V5Info, V5Setup } from "./v5-types.js";

export function endingsOf(v5: V5Setup): Record<string, EndingSetup> {
  const endings = Object.entries(v5.endings ?? {}).map(([name, ending]) => {
    const { baseUrls, exactUrls, exacturls, category, fullname } = ending ?? {};
    return [name, { baseUrls, exactUrls: exactUrls ?? exacturls, category, fullname }];
  });
  return Object.fromEntries(endings) as Record<string, EndingSetup>;
}

export function translateSetup(
  v5: V5Setup,
  own: Plugin,
  warn: (message: string) => void,
): StudySetup {
  if (!isObject(v5)) throw new Error("setup error: the studySetup must be an object");
  const { activeExperimentName, weightedVariations, studyType, expire, testing, afterEnding } = v5;
  const later = laterKeysOf(v5, warn);
  const { send, removeTestingFlag, endpoint, transport, encryptionKey } = v5.telemetry ?? {};
  const variations = Array.isArray(weightedVariations)
    ? (weightedVariations as V5Setup["weightedVariations"])
    : [];
  const forced = testing?.variationName;
  if (forced && !variations.some(({ name }) => name === forced)) {
    throw new Error(
      `setup error: testing.variationName "${forced}" not in ${JSON.stringify(weightedVariations)}`,
    );
  }
  oneOf(["shield", "pioneer"])(studyType ?? "shield", "setup.studyType");
  if (studyType === "pioneer" && !encryptionKey) {
    throw new Error(
      'setup error: a "pioneer" study needs telemetry.encryptionKey, from "webext-study keygen"',
    );
  }
  const plugins = [...(later.plugins ?? [])];
  // If there are prefs but no bridge, `firefoxBridge()` throws, and says how to add it.
  if (findBridge() || variations.some(({ prefs }) => prefs)) plugins.push(firefoxBridge());
  if (encryptionKey) plugins.push(encryption({ publicKey: encryptionKey }));
  // Last, so that its transport is used only if no other plug-in has one.
  plugins.push(own);

  // `createStudy` accepts only web URLs, so the add-on's own pages are left out here. The plug-in in
  // background-members.ts puts them back, by amending the settings with `endingsOf`.
  const isOwnPage = (url: unknown): boolean =>
    `${url}`.startsWith(extensionApi().runtime.getURL(""));
  const onWeb = (urls: EndingSetup["baseUrls"]): typeof urls =>
    Array.isArray(urls) ? (urls as string[]).filter((url) => !isOwnPage(url)) : urls;
  const endings = Object.entries(endingsOf(v5)).map(([name, ending]) => [
    name,
    { ...ending, baseUrls: onWeb(ending.baseUrls), exactUrls: onWeb(ending.exactUrls) },
  ]);
  return {
    ...later,
    activeExperimentName,
    weightedVariations,
    endings: Object.fromEntries(endings),
    expire: expire?.days === 0 ? { ...expire, days: null } : expire,
    allowEnroll: typeof v5.allowEnroll === "function" ? v5.allowEnroll : !!v5.allowEnroll,
    telemetry: {
      send: !!send,
      removeTestingFlag,
      ...later.telemetry,
      endpoint,
      transport,
    },
    testing: { ...testing, variationName: forced || null },
    afterEnding,
    plugins,
  };
}

export function translateInfo(info: StudyInfo, { record }: StudyHandle): V5Info {
  const ineligible = info.ending?.endingName === "ineligible";
  const times = ineligible && { firstRunTimestamp: null, delayInMinutes: null };
  return { ...info, ...times, shieldId: record().clientId };
}

export function translateEnding(
  { queryArgs, urls, ...ending }: Ending,
  { settings }: StudyHandle,
): V5Ending {
  const numbers = queryArgs.shield && {
    shield: +queryArgs.shield,
    testing: Number(queryArgs.testing),
  };
  const firstExact = settings().endings[ending.endingName]?.baseUrls?.length ?? 0;
  return {
    ...ending,
    urls: [...urls.slice(firstExact), ...urls.slice(0, firstExact)],
    queryArgs: { ...queryArgs, ...numbers },
    shouldUninstall: true,
  };
}
