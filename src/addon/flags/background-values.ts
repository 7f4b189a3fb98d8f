/** Where the background's own `Flags` get their values. page/connect-flags.ts does the same for pages. */
import { overrideIn } from "../../core/flags/decide-value.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import type { BasePlatform, LocalStorage } from "../../core/platform/platform.js";
import { overrideKey } from "../../core/platform/reserved-names.js";
import type { FlagSource } from "../base/flag-methods.js";
import type { GetStudies } from "./attached-studies.js";
import type { Poller } from "./poller.js";
import type { Publisher } from "./publisher.js";
import type { ConfigStore } from "./store/config-store.js";
import type { Updater } from "./updater.js";

export function createBackgroundSource(
  platform: BasePlatform,
  defaults: FlagsSetup["defaults"],
  local: LocalStorage,
  store: Pick<ConfigStore, "loaded" | "state" | "commit">,
  poller: Pick<Poller, "setAllowed" | "status">,
  publisher: Pick<Publisher, "whenLoaded" | "choices" | "subscribers">,
  updater: Pick<Updater, "pollIfDue" | "repairSoon">,
  studies: GetStudies,
  warn: (message: string) => void,
): FlagSource {
  const { isMainBackground } = platform;

  /** QA's overrides of these flags, by their keys in `storage.local`. */
  async function readOverrides(names: string[]): Promise<Record<string, unknown>> {
    const wanted = names.map(overrideKey);
    const items = await local.get(wanted).catch((): Record<string, unknown> => ({}));
    for (const name of names) {
      const pref = items[overrideKey(name)];
      if (pref != null && overrideIn(pref, defaults[name]!) === undefined)
        warn(`ignoring the pref ${overrideKey(name)}: it isn't JSON of its default's type`);
    }
    // Reads of `storage.local` are batched, so `items` may have other callers' keys too.
    return Object.fromEntries(wanted.map((key) => [key, items[key]]));
  }

  return {
    async read(names, awaitsEnrolment) {
      if (awaitsEnrolment) await publisher.whenLoaded().then(() => studies()?.firstEnrolments());
      if (isMainBackground) updater.repairSoon();
      // The second background of split incognito doesn't poll, so it reads what the first has stored.
      const rereading = !isMainBackground && store.commit();
      const [items] = await Promise.all([readOverrides(names), publisher.whenLoaded(), rereading]);
      return {
        choices: publisher.choices(),
        items,
        isWatched: isMainBackground,
        isEarly: !!studies()?.firstEnrolments(),
      };
    },
    watch: publisher.subscribers.add,
    expose: async (study) => studies()?.expose(study),
    async refresh() {
      await store.loaded;
      const before = store.state().held.sequence;
      const error = await updater.pollIfDue("refresh");
      await studies()?.whenReconciled();
      return { changed: store.state().held.sequence !== before, error };
    },
    status: () => (isMainBackground ? store.loaded : store.commit()).then(poller.status),
    setRemoteAllowed: (isAllowed) =>
      poller.setAllowed(isAllowed).finally(() => void updater.pollIfDue("wake")),
  };
}
