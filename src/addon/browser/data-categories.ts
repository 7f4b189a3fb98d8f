/** The browser's own consent: Firefox's data categories, and with the bridge its study settings. */
import type { GrantLookup, WakeCause } from "../../core/platform/platform.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import { findBridge, isFirefox, isThunderbird } from "./extension-api.js";

interface Declared {
  required?: string[];
  optional?: string[];
}

const categoriesOf = (permissions: object): string[] | undefined =>
  (permissions as { data_collection?: string[] }).data_collection;

export function declaredGrants(manifest: browser._manifest.WebExtensionManifest): Declared {
  const gecko = (manifest.browser_specific_settings ?? manifest.applications)?.gecko as
    { data_collection_permissions?: Declared } | undefined;
  return gecko?.data_collection_permissions ?? {};
}

export const lacksCategory = ({ required, optional = [] }: Declared, name: string): boolean =>
  !!required &&
  isFirefox() &&
  !isThunderbird() &&
  !optional.includes(name) &&
  (name === BASE_GRANT || !required.includes(name));

export async function readGrants(
  api: typeof browser,
  { required = [], optional = [] }: Declared,
): Promise<GrantLookup> {
  const [permissions, settings] = await Promise.all([
    // Without optional categories, the manifest says all that there is to know.
    optional.length ? api.permissions.getAll() : { data_collection: required },
    findBridge()?.getGrants(),
  ]);
  // Chromium has no categories, and Firefox before 140 lists none.
  const granted = isFirefox() ? categoriesOf(permissions) : undefined;
  return (name) => {
    if (settings?.[name] !== undefined) return settings[name];
    if (name === BASE_GRANT && !optional.includes(name)) return undefined;
    // Thunderbird takes an add-on that declares categories, but neither asks for nor lists them.
    if (isThunderbird() && !(optional.length && granted)) return "unasked";
    const isDeclared = required.includes(name) || optional.includes(name);
    return granted && (isDeclared ? granted.includes(name) : "undeclared");
  };
}

export function watchGrants(
  api: typeof browser,
  { optional }: Declared,
  wake: (cause: WakeCause) => void,
): void {
  if (!optional?.length) return;
  api.permissions.onAdded.addListener((added) => {
    if (categoriesOf(added)?.length) wake({ type: "granted" });
  });
  api.permissions.onRemoved.addListener((removed) => {
    const grants = categoriesOf(removed);
    if (grants?.length) wake({ type: "revoked", grants });
  });
}
