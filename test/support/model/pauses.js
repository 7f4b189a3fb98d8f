// Tracks whether the participant has paused, and records anything that happens despite a pause.

export function followPauses(seen) {
  let turn = 0;
  let isInForce = false;
  seen.whilePaused = [];

  return {
    /** Notes a call of `setPaused`. Returns a function to call once that call has resolved. */
    say(isOn) {
      const saidAt = ++turn;
      if (isOn) {
        seen.mayBePaused = true;
        for (const study of Object.values(seen.studies)) study.mayHaveBeenHeld = true;
      } else {
        isInForce = false;
      }
      return () => {
        if (saidAt === turn) seen.mayBePaused = isInForce = isOn;
      };
    },

    /** Records `what` as a violation if a pause is in force. */
    forbid: (what) => void (isInForce && seen.whilePaused.push(what)),

    /** Like `forbid`, for an async call: it is a violation only if the pause lasted throughout. */
    forbidLater(what) {
      const [askedAt, wasInForce] = [turn, isInForce];
      return () => wasInForce && askedAt === turn && seen.whilePaused.push(what);
    },
  };
}
