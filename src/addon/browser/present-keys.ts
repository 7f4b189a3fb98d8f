import { extensionApi } from "./extension-api.js";

/**
 * Leaves out the keys that `storage.local` doesn't have, in a Firefox that can list them. Firefox takes
 * most of a millisecond for each key that is read, and each flag has an override key that is hardly ever
 * there. Listing takes longer the more the add-on stores, so use this only for many keys.
 */
export async function presentKeys(keys: string[]): Promise<string[]> {
  const { runtime, storage } = extensionApi();
  const area = storage.local as { getKeys?(): Promise<string[]> };
  const listed = runtime.getURL("").startsWith("moz") && (await area.getKeys?.());
  const present = new Set(listed || keys);
  return keys.filter((key) => present.has(key));
}
