import type { Json } from "../../core/base/json.js";
import type { FlagsView } from "../../core/flags/decide-value.js";
import type { Flags } from "../../core/flags/flags-setup.js";
import {
  FLAG_KEYS_PREFIX,
  FLAGS_PORT,
  FLAGS_VIEW_KEY,
  overrideKey,
} from "../../core/platform/reserved-names.js";
import { createFlagMethods, type Reading } from "../base/flag-methods.js";
import { prepareForLeaving } from "./leaving.js";
import { callWithTimeout, pagePlatform } from "./page-platform.js";
import { createExposer } from "./recording.js";
import { storedViews } from "./stored-views.js";

/**
 * The background's flags, for popups, pages and content scripts.
 * @param defaults The same defaults that `createFlags` was given.
 */
export function connectFlags<D extends object>(defaults: D): Flags<D> {
  const ask =
    <T>(method: string) =>
    (...args: unknown[]) =>
      callWithTimeout(FLAGS_PORT, { method, args }) as Promise<T>;
  /**
   * The choices that were last read. If the background doesn't answer, even those that an earlier version
   * wrote are better than the defaults, since they include any kill switch.
   */
  let choices: Reading["choices"] | undefined;
  const exposeOnce = createExposer();

  function open(items: Reading["items"]): FlagsView {
    const view = JSON.parse(items[FLAGS_VIEW_KEY] as string) as FlagsView;
    choices = new Map(view.flags);
    return view;
  }

  async function read(names: string[], awaitsEnrolment?: boolean): Promise<Reading> {
    const page = pagePlatform();
    let items = {};
    let isEarly;
    try {
      items = await page.read([FLAGS_VIEW_KEY, ...names.map(overrideKey)]);
      const view = open(items);
      isEarly = view.isEarly;
      if (view.version === page.version() && !awaitsEnrolment)
        return { choices: choices!, items, isWatched: true, isEarly };
    } catch {
      // This is a first run, the add-on has cleared its storage, or this context can't read storage.
    }
    try {
      items = await ask<Reading["items"]>("read")(names, awaitsEnrolment);
      isEarly = open(items).isEarly;
    } catch (error) {
      if (!choices) console.warn(error);
    }
    return { choices: (choices ??= new Map()), items, isEarly };
  }

  return createFlagMethods(defaults as Record<string, Json>, pagePlatform, {
    read,
    watch: (onChange) => pagePlatform().watch(FLAG_KEYS_PREFIX, onChange),
    async expose(study) {
      prepareForLeaving();
      exposeOnce(study, (await storedViews(study))[0]);
    },
    refresh: ask("refresh"),
    status: ask("status"),
    setRemoteAllowed: ask("setRemoteAllowed"),
  }) as unknown as Flags<D>;
}
