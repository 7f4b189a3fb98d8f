// Faults that the model must be able to find, each with the edits to the built code that bring it
// back. The two functions are Node's module hooks, which make those edits.

export const MENDS = {
  "a step shrinks the grants seen, which the merge only grows": {
    kind: "studies",
    edits: [
      ["union(record.seen, ", "union(record.seen.filter((name) => name in grants), "],
      ["isSameJson(withoutSeen(state), withoutSeen(own))", "false"],
    ],
    failure: /endless loop|a loss without a cause|at rest|in an idle day/,
  },
  "an update takes a running study's encryption away": {
    kind: "configs",
    edits: [
      ["!!treatment?.isEncrypted && !settings.encrypts", "false"],
      [" || treatment?.isEncrypted", ""],
    ],
    failure: /left in the clear/,
  },
  "an update takes a running study's needs away": {
    kind: "configs",
    edits: [["union(needs, keptNeeds())", "needs"]],
    failure: /recorded without a grant that it needs/,
  },
  "the screen's no doesn't reach a dropped study": {
    kind: "studies",
    edits: [['await store.dispatch({ type: "withdraw" })', "0"]],
    failure: /a ping without consent|after a withdrawal|a withdrawal's request never arrived/,
  },
};

let edits;

export const initialize = (given) => void (edits = given);

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context);
  if (!url.includes("/dist/") || url.includes("/node_modules/")) return loaded;
  const source = edits.reduce((code, [from, to]) => code.replace(from, to), `${loaded.source}`);
  return { ...loaded, source };
}
