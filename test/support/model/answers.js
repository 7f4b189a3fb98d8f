// What the participant has said, and so what each study may do.

export function followAnswers(studies) {
  let saidYes = false;
  let turn = 0;
  const all = Object.values(studies);

  return {
    mayPing: ({ fromRelease, wasUnasked, withdrew, isBarred, isBarredInGroup }) =>
      (saidYes || fromRelease || wasUnasked) && !withdrew && !isBarred && !isBarredInGroup,

    /** Whoever enters under a version that doesn't ask stays in when a later one does. */
    noteUnasked(some) {
      for (const study of some) study.wasUnasked = true;
    },

    /** A no to a single study bars those that `createStudies` brings later, but not `createStudy`. */
    noteCreated(study, isInGroup) {
      const isNew = !study.wasCreated && !study.fromRelease;
      if (isNew) study.isBarredInGroup = isInGroup && study.followsANo;
      if (!isInGroup) study.isBarredInGroup = false;
      study.wasCreated = true;
    },

    /** `only` is the study that was asked about, unless all were. */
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

    /** The screen's no under `createStudy`: it is for every stored study, and bars no later one. */
    leave() {
      const participants = all.filter(({ sent, infos }) => sent.length || infos.length);
      for (const study of all) study.mayHaveWithdrawn = true;
      return () => participants.forEach((study) => (study.withdrew = true));
    },

    /** Returns the function to call once that no has to be in force. */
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
