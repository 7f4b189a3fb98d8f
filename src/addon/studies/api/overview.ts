/**
 * The raw data that `<study-consent>` gets from the background. The page interprets it, so that an
 * add-on without the element doesn't bundle that code.
 */
import type { Platform } from "../../../core/platform/platform.js";
import type { State } from "../../../core/state/state.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry, StudySnapshot } from "../study/registry.js";

export interface Overview {
  /** Whether there is one answer for all studies, as under `createStudies`. */
  isShared: boolean;
  /** Under `createStudies`: the grants that every study needs, including any that the config may start. */
  commonNeeds?: readonly string[];
  /** True in a private window of Chromium's split mode, whose own background knows nothing of the studies. */
  isSplitIncognito: boolean;
  state: State;
  /** The settings lack their functions, which JSON leaves out. */
  studies: Pick<StudySnapshot, "record" | "settings">[];
}

/** Gives the overview as JSON text, since Firefox's ports refuse an object that has a function in it. */
export async function overviewOf(
  platform: Platform,
  store: Pick<StudyStore, "open" | "state">,
  registry: Pick<Registry, "openAll" | "snapshots">,
  grants: Pick<GrantReader, "read">,
  commonNeeds?: () => readonly string[],
): Promise<string> {
  await Promise.all([store.open(), grants.read(), registry.openAll()]);

  return JSON.stringify({
    isShared: !!commonNeeds,
    commonNeeds: commonNeeds?.(),
    isSplitIncognito: platform.isPrivate && !platform.isMainBackground,
    state: store.state(),
    studies: registry.snapshots(),
  } satisfies Overview);
}
