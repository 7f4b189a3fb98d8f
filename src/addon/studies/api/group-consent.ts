/** The one consent that `createStudies` has for all of its studies. */
import { union } from "../../../core/base/lists.js";
import { isPaused, sharedAnswer, type State } from "../../../core/state/state.js";
import { permissionsOf, type Grants } from "../../../core/study/consent.js";
import type { CreatedStudy } from "../study/study-instance.js";
import type { GroupSetup } from "./flags-link.js";
import type { StudiesPermissions } from "./public-types.js";

/** The grants without which no study runs: those that all bundled studies need, and the shared ones. */
export function commonNeedsOf(bundled: readonly CreatedStudy[], shared: GroupSetup): string[] {
  const [first = [], ...others] = bundled.map((study) => study.settings().needs);
  const inAll = first.filter((need) => others.every((needs) => needs.includes(need)));
  return union(inAll, shared.dataCollection);
}

/** Whether a study that the client hasn't entered yet could begin, with these grants. */
export function groupPermissions(
  state: State,
  shared: GroupSetup,
  grants: Grants,
  isPrivate: boolean,
): StudiesPermissions {
  const answer = sharedAnswer(state);
  const permissions = permissionsOf({
    isRequired: shared.consent === "required",
    answer,
    grants,
    seen: [],
    isPrivate,
    isPaused: isPaused(state),
    hasEntered: false,
    hasWithdrawn: false,
  });
  return { ...permissions, answer };
}
