/** Thunderbird runs Firefox's add-ons, but asks for no consent, and its store wants no declaration. */
import type { Addon } from "../addon-files.js";
import { listOf } from "./background-files.js";
import { experimentFaults, idFaults } from "./check-firefox.js";
import { sendsData, type Source } from "./background-source.js";

const OWN_PERMISSION =
  /^(accounts[A-Z]|messages[A-Z]|addressBooks$|compose\b|sensitiveDataUpload$)/;
const OWN_KEYS = ["cloud_file", "compose_action", "message_display_action"];

/** Whether the add-on uses what only Thunderbird has. */
export function isForThunderbird({ manifest }: Addon, ownCode: string): boolean {
  return (
    [manifest.permissions, manifest.optional_permissions]
      .flatMap(listOf)
      .some((name) => OWN_PERMISSION.test(name)) ||
    OWN_KEYS.some((key) => key in manifest) ||
    /\bmessenger\.(runtime|storage|tabs|windows|menus)\./.test(ownCode)
  );
}

export function* thunderbirdFaults(addon: Addon, source: Source): Generator<string> {
  yield* idFaults(addon, false);
  yield* experimentFaults(addon);
  if (sendsData(source) && !source.asksForConsent)
    yield 'Thunderbird asks for no consent: add a consent screen, with consent: "required"';
}
