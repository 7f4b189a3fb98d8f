// Properties of the merge of the state's two copies, over random histories in which they drift apart.
import assert from "node:assert/strict";
import fc from "fast-check";
import { mergeCopies } from "../../build/addon/studies/store/merge-rules.js";
import { applyEvents } from "../../build/core/state/apply-events.js";
import { newState, recordOf } from "../../build/core/state/state.js";
import { absentSettings } from "../../build/core/study/settings.js";
import { HOUR, START } from "../support/simulated.js";

const RUNS = { seed: 1, numRuns: 3000 };

const study = fc.constantFrom("first", "first", "second");
const plainEvent = (type) => fc.record({ type: fc.constant(type), study });
const event = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      type: fc.constant("enrol"),
      study,
      branch: fc.constantFrom("a", "b"),
      eligible: fc.constantFrom(true, true, false),
    }),
  },
  ...[
    "tick",
    "expose",
    "heartbeat",
    "withdraw",
    "retire",
    "step-done",
    "grants-read",
    "delivered",
  ].map(plainEvent),
  fc.record({ type: fc.constant("data"), study, data: fc.constant({ event: "click" }) }),
  fc.record({ type: fc.constant("end"), study, name: fc.constantFrom("revoked", "expired") }),
  fc.record({ type: fc.constant("note"), study, marks: fc.record({ survey: fc.nat(3) }) }),
  fc.record({ type: fc.constant("answer"), answer: fc.constantFrom("yes", "no") }),
  fc.record({ type: fc.constant("pause"), isOn: fc.boolean() }),
  fc.record({ type: fc.constant("uninstall-url"), isOurs: fc.boolean() }),
);

/** An event, with how the add-on and the browser stand when it comes. An update may change any of that. */
const step = fc.record({
  event,
  hoursLater: fc.constantFrom(0, 1, 1, 1, 400),
  grants: fc.constantFrom({}, { search: true }, { search: true }, { search: false }),
  endpoint: fc.constantFrom(
    "https://one.invalid",
    "https://one.invalid",
    "https://two.invalid",
    null,
  ),
});

const scenario = fc.record({
  sharesAnswer: fc.boolean(),
  history: fc.array(fc.tuple(fc.constantFrom("both", "database", "backup"), step), {
    maxLength: 14,
    size: "max",
  }),
  laterSteps: fc.array(step, { minLength: 1, maxLength: 5 }),
});

/** Plays a history, and gives the two copies, their merge, and a function that takes a state one step further. */
function play({ sharesAnswer, history }) {
  let now = START;
  let ids = 0;
  const context = {
    isPrivate: false,
    addonVersion: "1",
    browserVersion: () => "1",
    newId: () => `id-${ids++}`,
  };

  function takeStep(state, { event, hoursLater, grants, endpoint }) {
    now += hoursLater * HOUR;
    const terms = {
      prefId: "",
      testing: false,
      sends: !!endpoint,
      endpoint,
      needs: Object.keys(grants),
    };
    const settings = ["first", "second"].map((name) => ({
      ...absentSettings(name, terms, grants, context),
      isPresent: true,
      variations: ["a", "b"].map((branch) => ({ name: branch, weight: 1 })),
      expire: { days: 14 },
      heartbeat: true,
      sharesAnswer,
    }));
    const record = recordOf(state, event.study);
    // Only a running study has surveys, and a delivery is of whatever that copy has queued.
    if (event.marks && record?.status !== "running") return state;
    const pings = event.type === "delivered" && (record?.outbox.pings ?? []);
    return applyEvents(state, [pings ? { ...event, pings } : event], now, settings).state;
  }

  let database = newState("install");
  let backup = database;
  for (const [reaches, each] of history) {
    if (reaches === "both") database = backup = takeStep(mergeCopies(database, backup), each);
    else if (reaches === "database") database = takeStep(database, each);
    else backup = { ...takeStep(backup, each), generation: backup.generation + 1 };
  }
  return { database, backup, merged: mergeCopies(database, backup), takeStep };
}

const holds = (check) => () =>
  fc.assert(
    fc.property(scenario, (given) => void check(play(given), given)),
    RUNS,
  );

/** The one rule that takes something back: a withdrawal that knew of no pings is carried out again. */
const reopensWithdrawal = ({ database, backup, merged }) =>
  [...database.studies, ...backup.studies].some(
    ({ name, withdrawnAt }) =>
      withdrawnAt !== null &&
      recordOf(merged, name).withdrawnAt === null &&
      recordOf(merged, name).sentTo,
  );

/** After a no to all, a yes, and a no to one study, a copy that has missed that yes brings back its no. */
const oldNoReturns = (old, state) => old.answer === "no" && state.answer === "unasked";

describe("merging the state's two copies", () => {
  it(
    "is idempotent: merging either copy in again changes nothing, unless a withdrawal is being redone",
    holds((played) => {
      const { database, backup, merged } = played;
      for (const copy of reopensWithdrawal(played) ? [merged] : [merged, database, backup])
        assert.deepEqual(mergeCopies(merged, structuredClone(copy)), merged);
    }),
  );

  it(
    "is undone by no life-cycle step: after any steps, the merged state adds nothing but an old no to all",
    holds(({ merged, takeStep }, { laterSteps }) => {
      let state = merged;
      for (const each of laterSteps) {
        state = takeStep(state, each);
        const remerged = mergeCopies(state, merged);
        if (oldNoReturns(merged, state)) assert.equal(remerged.answer, "no");
        else assert.deepEqual(remerged, state);
      }
    }),
  );

  it(
    "comes to rest when commits and renewals of the backup take turns",
    holds(({ database, backup, takeStep }, { laterSteps: [situation] }) => {
      const tick = { ...situation, event: { type: "tick" }, hoursLater: 0 };
      const commit = () => {
        database = takeStep(mergeCopies(database, backup), tick);
        backup = mergeCopies(database, backup);
      };
      for (let round = 0; round < 3; round++) commit();
      const atRest = database;
      commit();
      assert.deepEqual([database, backup], [atRest, atRest]);
    }),
  );

  it(
    "keeps a withdrawal that is in either copy, or has the next step carry it out",
    holds(({ database, backup, merged, takeStep }, { laterSteps: [situation] }) => {
      const next = takeStep(merged, { ...situation, event: { type: "tick" } });
      for (const { name, withdrawnAt } of [...database.studies, ...backup.studies])
        if (withdrawnAt !== null) assert.notEqual(recordOf(next, name).withdrawnAt, null);
    }),
  );
});
