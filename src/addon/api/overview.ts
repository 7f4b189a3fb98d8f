/** What `<study-consent>` asks the background for. The page makes sense of it, so that others bundle little. */
import type { State } from "../../core/storage/state.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Standing } from "../runtime/study/roster.js";

export interface Overview {
  /** Whether there is one answer for all studies, as under `createStudies`. */
  isShared: boolean;
  /** The grants that every study needs under that answer, also one that the config may start. */
  commonNeeds?: readonly string[];
  /** True in a private window of Chromium's split mode, whose own background knows nothing of the studies. */
  isApart: boolean;
  state: State;
  /** Without their functions. */
  studies: Pick<Standing, "record" | "rules">[];
}

/** As JSON text, since Firefox's ports refuse a function. */
export async function overviewOf(
  { ledger, grants, roster, platform }: Runtime,
  commonNeeds?: () => readonly string[],
): Promise<string> {
  await Promise.all([ledger.open(), grants.read(), roster.openAll()]);
  const state = ledger.state();
  return JSON.stringify({
    isShared: !!commonNeeds,
    commonNeeds: commonNeeds?.(),
    isApart: platform.isPrivate && !platform.isMainBackground,
    state,
    studies: roster.standings(state),
  } satisfies Overview);
}
