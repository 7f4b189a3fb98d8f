// Runs a history of configs against the real library, and records the pings and flag values seen.
import { connectStudies } from "webext-study";
import { connectFlags } from "webext-study/flags";
import { simulateBrowser } from "webext-study/testing";
import { labelOf } from "../../labels.js";
import { HOUR, MINUTE, SECOND, START } from "../../simulated.js";
import { asksForConsent, AUTHORS_ERROR } from "../addon.js";
import { followAnswers } from "../answers.js";
import { playIdleDay, watchOperations } from "../rest.js";
import { makeTroubles } from "../troubles.js";
import { updatesOf } from "../updates.js";
import { bundledIn, canServe, configOf, createVersion, defaultsOf } from "./addon.js";
import { NAMES } from "./histories.js";

const CALLS = ["publish", "consent", "look", "use"];

/** The studies' records, from the store that works. */
export function recordsIn(sim, { brokenStore }) {
  const store = brokenStore === "store" ? sim.local : sim.database().values;
  return store["webext-study.state"]?.studies ?? [];
}

export async function play(history) {
  const studies = Object.fromEntries(NAMES.map((name) => [name, { sent: [], infos: [] }]));
  /**
   * `sightings` are flag values read at any moment, and `settled` those read once the add-on is
   * idle.
   */
  const seen = { studies, faults: 0, sightings: [], settled: [], together: [] };
  const answers = followAnswers(studies);
  const versions = (seen.versions = [history.first]);
  let grant = true;
  let alive, published;

  const version = () => versions.at(-1);
  function background() {
    if (!asksForConsent(version(), history)) answers.noteUnasked(Object.values(studies));
    return (alive = createVersion(sim, version(), history));
  }
  const sim = simulateBrowser({ background, now: START, seed: history.seed });
  const troubles = makeTroubles(sim, seen, {
    advance: sim.advance,
    crash: () => (alive = null),
    unsure: () => {},
    interrupt: ([name, ...args]) => alive && actions[name](...args),
    async use() {
      await sim.start();
      if (alive) call(Promise.all([alive.flags.getAll(), connectStudies().getDataPermissions()]));
      await sim.advance(10 * SECOND);
    },
    hasStudies: () => true,
  });

  sim.onOperation = (name, phase) => {
    if (name === "store.update" && phase === "after") {
      const running = recordsIn(sim, {}).filter(({ status }) => status === "running");
      if (!seen.hasOldCopy) seen.together.push(running.map((record) => record.name));
    }
    return troubles.onOperation(name, phase);
  };
  watchOperations(sim, seen);
  sim.reply = (batch) => {
    for (const ping of batch) {
      const study = studies[ping.payload.study_name];
      study.sent.push({ ping, consented: answers.mayPing(study) && grant !== false });
      study.isOver ||= ["exit", "deletion-request"].includes(labelOf(ping));
    }
    return 204;
  };

  const call = (promise, then) =>
    void promise.then(then, (error) => {
      const isExpected = seen.faults || error.code === "no-background";
      if (!isExpected && error.message !== AUTHORS_ERROR) seen.unexpected = error;
    });

  const explainAll = (flags) =>
    Promise.all(Object.keys(defaultsOf(version())).map((name) => flags.explain(name)));

  /** Notes which studies may be retired from now on: those that neither the add-on nor the config has. */
  function noteDropped(bundledBefore = []) {
    for (const [name, study] of Object.entries(studies)) {
      const isBundled = bundledIn(version()).includes(name);
      study.wasLeftOut ||= !!published && !published.studies[name];
      study.wasUnbundled ||= bundledBefore.includes(name) && !isBundled;
      study.mayBeRetired ||=
        !version().isOverFlags ||
        !canServe(version(), name) ||
        study.wasUnbundled ||
        (study.wasLeftOut && !isBundled);
    }
  }

  const actions = {
    ...troubles.actions,
    publish(config, isFetchedNow) {
      sim.publish(config && configOf(config, sim.now));
      // Being left out of a config counts only if the client may already have entered the study.
      for (const study of Object.values(studies)) study.wasLeftOut &&= study.mayHaveEntered;
      published = config ?? published;
      for (const [name, study] of Object.entries(studies))
        study.mayHaveEntered ||= !!published?.studies[name] || bundledIn(version()).includes(name);
      noteDropped();
      if (isFetchedNow) call(alive.flags.refresh());
    },
    update(next) {
      const before = bundledIn(version());
      versions.push(next);
      noteDropped(before);
      return sim.update(background);
    },
    ...updatesOf(versions, (next) => actions.update(next)),
    consent(yes) {
      const comeIntoForce = yes ? answers.yes() : answers.no();
      call(alive.group.setConsent(yes), comeIntoForce);
    },
    grant(next) {
      seen.mayHaveBeenHeld ||= next !== true && next !== false;
      return sim.setDataCollection((grant = next));
    },
    use(flag) {
      if (flag !== version().lacks) call(connectFlags(defaultsOf(version())).expose(flag));
      call(connectStudies().track("click"));
    },
    look() {
      const over = NAMES.filter((name) => studies[name].isOver || studies[name].withdrew);
      const page = connectFlags(defaultsOf(version()));
      // As the background starts, pages wait up to a second for slow traits.
      const isPrompt = !["hangs", "is slow"].includes(version().manners.traits);
      for (const flags of isPrompt ? [alive.flags, page] : [alive.flags])
        call(explainAll(flags), (all) => seen.faults || seen.sightings.push({ over, all }));
    },
    /**
     * Stops temporary faults, restarts the browser, and records the flags and the stored studies.
     */
    async settle() {
      troubles.calm();
      await sim.advance(MINUTE);
      await sim.restart();
      await sim.advance(MINUTE);
      // If storage.local is broken, a page couldn't read the flags from it either.
      if (seen.brokenStore === "local") delete sim.local["webext-study.flags.view"];
      const reading = [alive.flags, connectFlags(defaultsOf(version()))].map(explainAll);
      const records = recordsIn(sim, seen);
      const quiet = { version: version(), updates: versions.length - 1, records, grant };
      call(
        Promise.all([...reading, alive.group.track("probe").catch(() => ({}))]),
        ([own, page, tracked]) => seen.settled.push({ ...quiet, own, page, tracked }),
      );
      await sim.advance(0);
    },
    advance: sim.advance,
    jump(ms) {
      seen.jumped = true;
      sim.setClock(sim.now + ms);
    },
    restart: sim.restart,
    stop() {
      alive = null;
      sim.stopBackground();
    },
  };

  actions.publish(history.config);
  await sim.start();
  troubles.actions.keepCopies();
  for (const [[name, ...args], fault, goesOnAtOnce] of history.steps) {
    while (!sim.running || (CALLS.includes(name) && !alive)) await sim.start();
    if (fault) troubles.arm(fault);
    const acting = actions[name](...args);
    if (goesOnAtOnce && CALLS.includes(name)) continue;
    await acting;
    await sim.advance(0);
  }

  versions.push({ ...versions.pop(), manners: {} });
  await actions.settle();
  // Leave time for studies that share a flag to run and expire in turn, woken only by alarms.
  for (let hour = 0; hour < 36; hour += 6) {
    sim.stopBackground();
    await sim.advance(6 * HOUR);
  }
  // With a broken store the alarm repeats only daily, and a wake may have been interrupted.
  if (seen.brokenStore) await sim.advance(60 * HOUR);
  seen.last = { grant, version: version(), records: recordsIn(sim, seen) };
  await actions.settle();
  await playIdleDay(sim, seen);
  return { sim, seen };
}
