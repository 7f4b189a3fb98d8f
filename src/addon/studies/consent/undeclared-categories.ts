/**
 * Warns if a study needs a data category that the manifest doesn't declare, so that Firefox can't ask
 * for it. `webext-study check` can't always tell that from the bundled code.
 */
import type { Platform } from "../../../core/platform/platform.js";
import type { StudySetup } from "../../../core/setup/study-setup.js";
import { BASE_GRANT, UNDECLARED } from "../../../core/study/consent.js";
import { createLog } from "../../base/log.js";

export function warnOfCategory(platform: Platform, name: string): void {
  if (platform.lacksCategory?.(name))
    createLog(platform)(
      "warn",
      `${UNDECLARED}: add "${name}" to data_collection_permissions.optional`,
    );
}

export function warnOfUndeclared(
  platform: Platform,
  { telemetry, endings, dataCollection }: Partial<StudySetup>,
): void {
  const sendsPings = telemetry?.send !== false && (telemetry?.endpoint || telemetry?.transport);
  // These URLs have the client id, as a ping has.
  if (sendsPings || Object.values(endings ?? {}).some((ending) => ending?.baseUrls?.length))
    warnOfCategory(platform, BASE_GRANT);
  for (const name of dataCollection ?? []) warnOfCategory(platform, name);
}
