// Plays a history on the real runtime, and returns all that the world saw of it.
import { createStudies, createStudy } from "webext-study";
import { simulateBrowser } from "webext-study/testing";
import { fixture } from "../fixtures.js";
import { broken, DAY, HOUR, SECOND, START } from "../simulated.js";
import { NAMES } from "./histories.js";

export const leftUrl = (name) => `https://e.org/left/${name}`;

function setupOf(name, weights, { hours, closes, allowEnroll, uninstall }) {
  return {
    weightedVariations: weights.map((weight, index) => ({ name: "abc"[index], weight })),
    endings: {
      done: { baseUrls: ["https://e.org/done"] },
      "user-disable": { exactUrls: [leftUrl(name)] },
    },
    expire: { days: hours && hours / 24, date: closes && START + closes * HOUR },
    allowEnroll,
    afterEnding: { openUrls: true, uninstall },
  };
}

/** The fixture's participant, moved to the start of the history. */
function storedByRelease(where) {
  const text = JSON.stringify(fixture("format-1"));
  const database = JSON.parse(
    text.replace(/17672256\d{5}/g, (time) => START + (time - 1767225600000)),
  );
  return {
    database: ["both", "database"].includes(where) ? database : undefined,
    prefs: ["both", "local"].includes(where) ? database.values : undefined,
  };
}

export async function play(history) {
  const newStudy = () => ({ sent: [], accepted: [], events: [], infos: [], endings: [] });
  const studies = Object.fromEntries(NAMES.map((name) => [name, newStudy()]));
  const seen = { studies, refused: new Set(), withdrawnIds: new Set(), faults: 0, moved: 0 };
  let armed = history.firstFault && { ...history.firstFault };
  let { grant, first: version } = history;
  let mode = 204;
  let saidYes = !history.needsConsent;
  let alive, lasting;
  if (history.format1) {
    Object.assign(studies.trial, { fromRelease: true, idsBefore: [] });
    if (history.format1 === "local") seen.mayHaveLost = true;
    else studies.trial.accepted = fixture("format-1").pings.map(([, ping]) => ping.id);
  }

  function step(canFail) {
    if (!armed || armed.step-- > 0 || (armed.kind === "fail" && !canFail)) return;
    const { kind } = armed;
    armed = null;
    seen.faults++;
    if (kind === "fail") {
      // Going on with the backup for a moment is reported as a bound on a loss.
      seen.mayHaveLost = true;
      throw new Error("injected");
    }
    alive = null;
    if (kind === "kill") sim.kill();
    else sim.stopBackground();
  }

  function background() {
    const { form, names, weights } = version;
    const shared = {
      consent: history.needsConsent ? "required" : undefined,
      telemetry: { endpoint: "https://example.invalid/" },
    };
    const setups = names.map((name) => [name, setupOf(name, weights, history.terms[name])]);
    const group =
      form === "createStudies" && createStudies({ ...shared, studies: Object.fromEntries(setups) });
    const made = setups.map(([name, setup]) => [
      name,
      group ? group.study(name) : createStudy({ activeExperimentName: name, ...shared, ...setup }),
    ]);
    const run = (alive = { group, studies: Object.fromEntries(made) });
    for (const [name, study] of made) {
      studies[name].idsBefore ??= [...seen.withdrawnIds];
      const listener = (event, list) => (value) => {
        if (alive !== run) return;
        studies[name].events.push(event);
        studies[name][list].push(value);
        step(false);
      };
      study.onReady.addListener(listener("ready", "infos"));
      study.onEndStudy.addListener(listener("ended", "endings"));
    }
    for (const each of group ? [group] : Object.values(run.studies)) each.setup().catch(() => {});
    return run;
  }

  const sim = simulateBrowser({
    background,
    now: START,
    seed: history.seed,
    dataCollection: grant,
    ...storedByRelease(history.format1),
  });
  sim.onOperation = (name, phase) => {
    if (name === "uninstall" && phase === "before" && history.refusesUninstall)
      throw new Error("a policy forbids it");
    step(phase === "before" && /^(store|local)\./.test(name));
    return lasting?.(name, phase);
  };
  sim.reply = (batch) => {
    for (const ping of batch) {
      const study = studies[ping.payload.study_name];
      const consented = (saidYes || study.fromRelease) && grant !== false && !study.withdrew;
      study.sent.push({ ping, consented, grant });
      if (ping.type === "deletion-request") seen.withdrawnIds.add(ping.clientId);
    }
    if (mode === "hang") return new Promise(() => {});
    if (mode === "offline") throw new Error("offline");
    if (mode === "lost-answer") return Promise.reject(new Error("reset"));
    if (mode === "html") return { status: 200, html: "<html>Sign in to this network" };
    const status = mode !== "picky" ? mode : batch.some(({ seq }) => seq % 3 === 2) ? 400 : 204;
    if ([400, 422].includes(status) && batch.length === 1) seen.refused.add(batch[0].id);
    return status;
  };

  const call = (promise, then) =>
    void promise.then(then, (error) => {
      if (error.code !== "storage" || !(seen.faults || lasting)) seen.unexpected = error;
    });
  const onStudy =
    (act) =>
    (which, ...args) => {
      const name = version.names[which % version.names.length];
      if (name) act(sim.background.studies[name], studies[name], ...args);
    };
  /** One store may be lost only while the other is whole. */
  async function withBothStores(lose) {
    const next = armed;
    armed = null;
    await sim.restart();
    armed = next;
    if (!lasting && version.names.length) lose();
  }
  const advance = (ms) => {
    seen.moved += ms;
    return sim.advance(ms);
  };

  const actions = {
    send: onStudy((study, its, count) => {
      for (let n = 0; n < count; n++)
        call(study.sendTelemetry({ n }), ({ id }) => id && its.accepted.push(id));
    }),
    end: onStudy((study, its, name) =>
      call(study.endStudy(name), (ending) => {
        its.endings.push(ending);
        its.events.push("won");
      }),
    ),
    consent: onStudy((study, its, yes) => {
      const concerned = sim.background.group ? Object.values(studies) : [its];
      const participants = concerned.filter(({ sent, infos }) => sent.length || infos.length);
      saidYes ||= yes;
      for (const each of concerned) each.mayHaveWithdrawn ||= !yes;
      call(study.setConsent(yes), () => participants.forEach((each) => (each.withdrew ||= !yes)));
    }),
    grant(next) {
      for (const each of Object.values(studies)) {
        each.mayHaveWithdrawn ||= grant === true && !next;
        each.mayHaveBeenHeld ||= !next;
      }
      grant = next;
      return sim.setDataCollection(next);
    },
    flush: () => onStudy((study) => call((sim.background.group || study).flush()))(0),
    serve: (next) => (mode = next),
    advance,
    jump(ms) {
      seen.moved += Math.max(0, ms);
      seen.jumped = true;
      sim.setClock(sim.now + ms);
    },
    update(next) {
      version = next;
      if (next.form === "createStudies")
        for (const name of NAMES) studies[name].mayBeRetired ||= !next.names.includes(name);
      return sim.update(background);
    },
    restart: () => sim.restart(),
    stop() {
      alive = null;
      sim.stopBackground();
    },
    clearLocal: () =>
      withBothStores(() => Object.keys(sim.local).forEach((key) => delete sim.local[key])),
    loseDatabase: () =>
      withBothStores(() => {
        sim.loseDatabase();
        seen.mayHaveLost = true;
      }),
    breakStore: (which, how) =>
      withBothStores(() => {
        lasting = broken(which, how);
        seen.brokenStore = which;
      }),
  };

  if (version.form === "createStudies")
    studies.trial.mayBeRetired = !version.names.includes("trial");
  await sim.start();
  for (const [[name, ...args], nextFault] of history.steps) {
    // A call from the add-on means that its background is running.
    const needsBackground = ["send", "end", "consent", "flush"].includes(name);
    while (sim.installed && (!sim.running || (needsBackground && !alive))) await sim.start();
    if (!sim.installed) break;
    if (nextFault) armed = { ...nextFault };
    await actions[name](...args);
    await sim.advance(0);
  }

  // Passing troubles stop. The studies must now finish what they owe, with no help but a start.
  [armed, mode] = [null, 204];
  await sim.restart();
  await sim.advance(3 * DAY);
  const wakes = sim.wakes;
  await sim.advance(7 * DAY);
  Object.assign(seen, { version, grant, lastWeeksWakes: sim.wakes - wakes });
  for (const name of sim.installed ? version.names : []) {
    call(sim.background.studies[name].getStudyInfo(), (info) => (studies[name].last = info));
    await sim.advance(10 * SECOND);
  }
  return { sim, seen };
}
