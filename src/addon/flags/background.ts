/** Starts a background's flags, and answers its pages. */
import { StudyError } from "../../core/base/errors.js";
import { refuse } from "../../core/base/shape.js";
import { SECOND } from "../../core/base/time.js";
import { atMost } from "../../core/base/turns.js";
import type { Flags, FlagsSetup } from "../../core/flags/setup.js";
import { FLAGS_PORT, FLAGS_VIEW_KEY } from "../../core/host/names.js";
import { testSeam, type Answerer, type BasePlatform } from "../../core/host/platform.js";
import { createLog, succeeds } from "../base/log.js";
import { basePlatform } from "../browser/base-platform.js";
import { readerOf } from "./reader.js";
import { createFlagsRuntime, type FlagsRuntime } from "./runtime.js";
import { startedFlags, type StartedFlags } from "./started.js";

/** A page gives up a little later than this. */
const ANSWER_WITHIN = 8.5 * SECOND;
const STILL_FETCHING = { changed: false, error: "the host hasn't answered yet" };

function answererOf(platform: BasePlatform, setup: FlagsSetup, runtime: FlagsRuntime): Answerer {
  const { source } = runtime;
  return async ({ method, args: [argument, awaitsEnrolment] }, { isOwnPage }) => {
    if (method === "read") {
      // A page asks only if storage has let it down.
      void runtime.repair();
      const names = (argument as string[]).filter((name) => Object.hasOwn(setup.defaults, name));
      const { items } = await source.read(names, !!awaitsEnrolment);
      if (!runtime.keeper.isSure()) throw new StudyError("storage", "the flags can't be read");
      return { ...items, [FLAGS_VIEW_KEY]: runtime.view() };
    }
    if (isOwnPage && method === "refresh")
      return (await atMost(platform, ANSWER_WITHIN, source.refresh())) ?? STILL_FETCHING;
    if (isOwnPage && method === "setRemoteAllowed")
      return source.setRemoteAllowed(argument as boolean);
    throw new StudyError("not-allowed", `${method} can't be called from here`);
  };
}

export function startFlags(given: FlagsSetup): StartedFlags {
  const seam = testSeam();
  const base = seam.platform ?? basePlatform();
  if (startedFlags.has(base))
    refuse("createFlags", "was called before: give one call all the flags");
  const platform = seam.amendPlatform?.(base) ?? base;
  const setup = seam.amendFlags?.(given) ?? given;
  const runtime = createFlagsRuntime(platform, setup);
  const reader = readerOf(setup.defaults, () => platform, runtime.source);
  const log = createLog(platform, "flags");
  const flags: Flags = {
    ...reader,
    subscribe: (listener) =>
      reader.subscribe((values) => succeeds(log, (async () => listener(values))())),
  };
  platform.serve(FLAGS_PORT, answererOf(platform, setup, runtime));
  const started = { flags, setup, runtime };
  startedFlags.set(base, started);
  seam.onFlags?.(flags);
  return started;
}
