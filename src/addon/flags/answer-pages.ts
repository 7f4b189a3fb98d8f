/** Answers the calls of `connectFlags`, from pages and content scripts. */
import { waitAtMost } from "../../core/base/async.js";
import { StudyError } from "../../core/base/errors.js";
import { SECOND } from "../../core/base/time.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import type { Answerer, BasePlatform } from "../../core/platform/platform.js";
import { FLAGS_VIEW_KEY } from "../../core/platform/reserved-names.js";
import type { FlagSource } from "../base/flag-methods.js";
import type { Publisher } from "./publisher.js";
import type { ConfigStore } from "./store/config-store.js";
import type { Updater } from "./updater.js";

/** A little less than a page waits for an answer (see `withTimeout` in page/page-platform.ts). */
const ANSWER_WITHIN = 8.5 * SECOND;
const STILL_FETCHING = { changed: false, error: "the host hasn't answered yet" };

export function answerPages(
  platform: BasePlatform,
  defaults: FlagsSetup["defaults"],
  store: Pick<ConfigStore, "isKnown">,
  publisher: Pick<Publisher, "view">,
  updater: Pick<Updater, "repair">,
  source: FlagSource,
): Answerer {
  async function read(names: string[], awaitsEnrolment: boolean): Promise<unknown> {
    // A page asks when it finds no view that it can use, so the stored one may need repair.
    void updater.repair();
    const known = names.filter((name) => Object.hasOwn(defaults, name));
    const { items } = await source.read(known, awaitsEnrolment);
    if (!store.isKnown()) throw new StudyError("storage", "the flags can't be read");
    return { ...items, [FLAGS_VIEW_KEY]: publisher.view() };
  }

  return async ({ method, args }, { isOwnPage }) => {
    if (method === "read") return read(args[0] as string[], !!args[1]);
    if (isOwnPage && method === "refresh")
      return (await waitAtMost(platform, ANSWER_WITHIN, source.refresh())) ?? STILL_FETCHING;
    if (isOwnPage && (method === "status" || method === "setRemoteAllowed"))
      return source[method](args[0] as boolean);
    throw new StudyError("not-allowed", `${method} can't be called from here`);
  };
}
