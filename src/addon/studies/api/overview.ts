/** What `<study-consent>` asks the background for. The page makes sense of it, so that others bundle little. */
import type { Platform } from "../../../core/platform/platform.js";
import type { State } from "../../../core/state/state.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry, StudySnapshot } from "../study/registry.js";

export interface Overview {
  /** Whether there is one answer for all studies, as under `createStudies`. */
  isShared: boolean;
  /** The grants that every study needs under that answer, also one that the config may start. */
  commonNeeds?: readonly string[];
  /** True in a private window of Chromium's split mode, whose own background knows nothing of the studies. */
  isApart: boolean;
  state: State;
  /** Without their functions. */
  studies: Pick<StudySnapshot, "record" | "settings">[];
}

/** As JSON text, since Firefox's ports refuse a function. */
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
    isApart: platform.isPrivate && !platform.isMainBackground,
    state: store.state(),
    studies: registry.snapshots(),
  } satisfies Overview);
}
