// Tracks the participant's consent answers, and from them whether each study may send pings.

export function followAnswers(studies) {
  let saidYes = false;
  let turn = 0;
  const all = Object.values(studies);

  return {
    mayPing: ({ fromRelease, wasUnasked, withdrew, isBarred, isBarredInGroup }) =>
      (saidYes || fromRelease || wasUnasked) && !withdrew && !isBarred && !isBarredInGroup,

    /**
     * A client that enrols under a version that needs no consent stays in if a later one needs it.
     */
    noteUnasked(some) {
      for (const study of some) study.wasUnasked = true;
    },

    /**
     * Declining one study blocks later studies from `createStudies`, but not from `createStudy`.
     */
    noteCreated(study, isInGroup) {
      const isNew = !study.wasCreated && !study.fromRelease;
      if (isNew) study.isBarredInGroup = isInGroup && study.followsANo;
      if (!isInGroup) study.isBarredInGroup = false;
      study.wasCreated = true;
    },

    /** Notes a yes. `only` is the study that it is for, or undefined if it is for all. */
    yes(only) {
      saidYes = true;
      turn++;
      for (const study of only ? [only] : all)
        Object.assign(study, {
          lastYes: turn,
          isBarred: false,
          isBarredInGroup: false,
          followsANo: false,
        });
    },

    /**
     * Leaving on the consent screen under `createStudy` withdraws every stored study, but no later
     * one.
     */
    leave() {
      const participants = all.filter(({ sent, infos }) => sent.length || infos.length);
      for (const study of all) study.mayHaveWithdrawn = true;
      return () => participants.forEach((study) => (study.withdrew = true));
    },

    /** Notes a no. Returns a function to call once the library must have applied it. */
    no(only) {
      const saidAt = ++turn;
      const concerned = only ? [only] : all;
      const participants = concerned.filter(({ sent, infos }) => sent.length || infos.length);
      for (const study of concerned) study.mayHaveWithdrawn = true;
      return () => {
        for (const study of only ? [only] : participants) study.withdrew = true;
        for (const study of all.filter(({ lastYes = 0 }) => lastYes < saidAt))
          study[only ? "followsANo" : "isBarred"] = true;
      };
    },
  };
}
