// Whether the participant has paused, and what has happened in spite of that.

export function followPauses(seen) {
  let turn = 0;
  let isInForce = false;
  seen.whilePaused = [];

  return {
    /** Returns the function to call once the library has taken it. */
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

    /** Takes note of something that no pause allows. */
    forbid: (what) => void (isInForce && seen.whilePaused.push(what)),

    /** The same, for what takes time: the pause must have been in force throughout. */
    forbidLater(what) {
      const [askedAt, wasInForce] = [turn, isInForce];
      return () => wasInForce && askedAt === turn && seen.whilePaused.push(what);
    },
  };
}
