/** What `<study-consent>` asks the background for. The page makes sense of it, so that others bundle little. */
import type { State } from "../../core/storage/state.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Standing } from "../runtime/study/roster.js";

export interface Overview {
  /** Whether there is one answer for all studies, as under `createStudies`. */
  isShared: boolean;
  state: State;
  /** Without their functions. */
  studies: Pick<Standing, "record" | "rules">[];
}

/** As JSON text, since Firefox's ports refuse a function. */
export async function overviewOf(
  { ledger, grants, roster }: Runtime,
  isShared: boolean,
): Promise<string> {
  await Promise.all([ledger.open(), grants.read(), roster.openAll()]);
  const state = ledger.state();
  return JSON.stringify({ isShared, state, studies: roster.standings(state) } satisfies Overview);
}
