/** Whether a study may collect data: one decision, from every source of consent. */

/** The Firefox category that covers the library's own fields. */
export const BASE_GRANT = "technicalAndInteraction";

/** The start of the warning that is logged when the manifest lacks a data category. */
export const UNDECLARED = "Firefox can't ask for consent";

/** The name of a grant that `setConsent(true)` gives. It replaces categories that the browser can't ask for. */
export const OWN_SCREEN = "setConsent";

/** The participant's latest answer, as given to `setConsent`. */
export type Answer = "unasked" | "yes" | "no";

/** The browser's settings that a study needs, by name, and whether each is on. */
export type Grants = Readonly<Record<string, boolean>>;

export interface ConsentFacts {
  /** The author has set `consent: "required"`. */
  isRequired: boolean;
  answer: Answer;
  grants: Grants;
  /** The grants that were seen on since this client entered the study, and haven't lapsed. */
  seen: readonly string[];
  /** The whole profile is private, as with Firefox's "never remember history". */
  isPrivate: boolean;
  isPaused?: boolean;
  hasEntered: boolean;
  hasWithdrawn: boolean;
}

/**
 * - `collect`: every consent that is needed has been given.
 * - `wait`: the client isn't in the study, and may not enter yet.
 * - `hold`: a participant who never said no, but is paused or lacks a grant. Nothing is recorded,
 *   sent or deleted.
 * - `withdraw`: the study is over for good, and its data is to be deleted.
 */
export type Verdict = "collect" | "wait" | "hold" | "withdraw";

export function decideConsent(facts: ConsentFacts): Verdict {
  const { grants, answer } = facts;
  if (facts.hasWithdrawn) return "withdraw";
  const isOn = (name: string): boolean => (name === OWN_SCREEN ? answer === "yes" : grants[name]!);
  const isAllowed = !facts.isPaused && !facts.isPrivate && Object.keys(grants).every(isOn);
  if (!facts.hasEntered) return isAllowed && !needsAnswer(facts) ? "collect" : "wait";
  // An update can need a new grant without a prompt, so off means revoked only if the grant was once on.
  if (answer === "no" || facts.seen.some((name) => grants[name] === false)) return "withdraw";
  // An update that begins to ask for consent doesn't suspend those who are already in.
  return isAllowed ? "collect" : "hold";
}

function needsAnswer({ isRequired, answer, grants, hasEntered }: ConsentFacts): boolean {
  const isAsked = OWN_SCREEN in grants || (isRequired && !hasEntered);
  return answer === "no" || (isAsked && answer === "unasked");
}

export interface DataPermissions {
  /** Whether the study may collect data. */
  granted: boolean;
  /** Whose yes is missing: `setConsent(true)`, or the browser's own setting. */
  waitingFor: "setConsent" | "browser" | null;
  /** Whether the participant has paused. Nothing is collected then, though no yes is missing. */
  paused: boolean;
}

export function permissionsOf(facts: ConsentFacts): DataPermissions {
  const paused = !!facts.isPaused;
  const unpaused = decideConsent({ ...facts, isPaused: false });
  const isWaiting = unpaused === "wait" || unpaused === "hold";
  const waitingFor = isWaiting ? (needsAnswer(facts) ? "setConsent" : "browser") : null;
  return { granted: unpaused === "collect" && !paused, waitingFor, paused };
}
