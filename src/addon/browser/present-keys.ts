import { extensionApi } from "./extension-api.js";

/**
 * Those of these keys that `storage.local` may have. Firefox takes most of a millisecond for each key
 * that it is asked for, and each flag has one for an override that is hardly ever there. A listing
 * grows with the add-on's own data, so it is only for many keys.
 */
export async function presentKeys(keys: string[]): Promise<string[]> {
  const { runtime, storage } = extensionApi();
  const area = storage.local as { getKeys?(): Promise<string[]> };
  const listed = runtime.getURL("").startsWith("moz") && (await area.getKeys?.());
  const present = new Set(listed || keys);
  return keys.filter((key) => present.has(key));
}
