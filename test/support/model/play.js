// Runs a history (see histories.js) against the real library in a simulated browser, and returns
// all that was observed: pings, events, opened tabs and the results of calls.
import { simulateBrowser } from "webext-study/testing";
import { send as sendFromPage } from "../../../build/addon/page/recording.js";
import { fixture } from "../fixtures.js";
import { DAY, SECOND, START } from "../simulated.js";
import { asksForConsent, AUTHORS_ERROR, behave, createVersion } from "./addon.js";
import { followAnswers } from "./answers.js";
import { NAMES } from "./histories.js";
import { followPauses } from "./pauses.js";
import { playIdleDay, watchOperations } from "./rest.js";
import { answerBatch } from "./server.js";
import { SURVEY, surveyedIn } from "./surveys.js";
import { makeTroubles } from "./troubles.js";
import { updatesOf } from "./updates.js";

const CALLS = [
  "send",
  "expose",
  "end",
  "endAndWithdraw",
  "consent",
  "pause",
  "complete",
  "flush",
  "leave",
];

const never = new Promise(() => {});

/**
 * What a format 1 release stored for a participant, with its times moved to the history's start.
 */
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
  const newStudy = (name) => ({
    name,
    sent: [],
    accepted: [],
    events: [],
    infos: [],
    endings: [],
    shown: [],
    told: [],
    opened: [],
    lateSurveys: [],
  });
  const studies = Object.fromEntries(NAMES.map((name) => [name, newStudy(name)]));
  const seen = {
    studies,
    refused: new Set(),
    withdrawnIds: new Set(),
    faults: 0,
    busyRuns: 0,
    moved: 0,
    versions: [history.first],
  };
  const answers = followAnswers(studies);
  const pauses = followPauses(seen);
  let { grant, first: version } = history;
  let mode = 204;
  /** The current run of the background, or null once it has been stopped or killed. */
  let alive;
  if (history.format1) {
    Object.assign(studies.trial, { fromRelease: true, idsBefore: [] });
    if (history.format1 === "local") seen.mayHaveLost = true;
    else studies.trial.accepted = fixture("format-1").pings.map(([, ping]) => ping.id);
  }

  function background() {
    const run = (alive = { ...createVersion(sim, version, history), noes: [], opening: [] });
    const { manners } = version;
    // Any restart can interrupt slow listeners, whose events may then fire again.
    if (["hangs", "is slow"].includes(manners.listeners)) seen.busyRuns++;
    seen.wasMuted ||= ["off", "none"].includes(version.telemetry);
    seen.mayLackEncryption ||= !version.encrypts && seen.versions.some(({ encrypts }) => encrypts);
    for (const name of NAMES) studies[name].wasAbsent ||= !run.studies[name] || !version.hasSurveys;
    if (!asksForConsent(version, history))
      answers.noteUnasked(version.names.map((name) => studies[name]));
    for (const [name, study] of Object.entries(run.studies)) {
      const its = studies[name];
      its.idsBefore ??= [...seen.withdrawnIds];
      answers.noteCreated(its, !!run.group);
      const listener = (event, list) => (value) => {
        if (alive !== run) return undefined;
        const isExcused = event === "ready" && run.isUnsure;
        if (!isExcused) its.events.push(event);
        its[list].push(value);
        if (event === "ended") (its.notifiedIn ??= []).push(run);
        if (its.withdrew && !isExcused) its.shown.push(value);
        troubles.inListener();
        return behave(sim, manners.listeners);
      };
      study.onReady.addListener(listener("ready", "infos"));
      study.onEndStudy.addListener(listener("ended", "endings"));
      run.asking[name]?.onDue.addListener(({ attempt }) => {
        if (alive !== run) return undefined;
        its.told.push(attempt);
        pauses.forbid("onDue");
        if (its.hasCompleted || its.withdrew || its.endings.length) its.lateSurveys.push(attempt);
        troubles.inListener();
        return behave(sim, manners.listeners);
      });
    }
    const all = run.group ? [run.group] : Object.values(run.studies);
    for (const each of all) each.setup().catch(() => {});
    return run;
  }

  const sim = simulateBrowser({
    background,
    now: START,
    seed: history.seed,
    dataCollection: grant,
    ...storedByRelease(history.format1),
  });
  sim.openedUrls.push = (url) => {
    const surveyed = studies[surveyedIn(url)];
    surveyed?.opened.push(surveyed.told.at(-1));
    return Array.prototype.push.call(sim.openedUrls, url);
  };
  const advance = (ms) => {
    seen.moved += ms;
    return sim.advance(ms);
  };
  const troubles = makeTroubles(sim, seen, {
    advance,
    crash: () => (alive = null),
    unsure: () => alive && (alive.isUnsure = true),
    interrupt: ([name, ...args]) => alive && actions[name](...args),
    async use() {
      await sim.start();
      if (alive && sim.installed) onStudy((study) => call(study.getStudyInfo()))(0);
      await advance(10 * SECOND);
    },
    hasStudies: () => version.names.length > 0,
  });

  sim.onOperation = (name, phase) => {
    if (name === "uninstall" && phase === "before") {
      if (history.refusesUninstall) throw new Error("a policy forbids it");
      for (const its of alive?.noes ?? []) its.saidNoBeforeUninstall = true;
    }
    if (name === "openUrl" && phase === "before") {
      pauses.forbid("a tab");
      alive?.opening.push(Object.values(studies).filter(({ withdrew }) => withdrew));
    }
    if (name === "openUrl" && phase === "after")
      for (const its of alive?.opening.shift() ?? []) its.shown.push(sim.openedUrls.at(-1));
    return troubles.onOperation(name, phase);
  };
  watchOperations(sim, seen);
  sim.reply = (batch, url) => {
    for (const ping of batch) {
      const study = studies[ping.payload.study_name];
      study.sent.push({ ping, url, grant, consented: answers.mayPing(study) && grant !== false });
      if (ping.type === "deletion-request") seen.withdrawnIds.add(ping.clientId);
      else pauses.forbid("a ping");
    }
    return answerBatch(sim, mode, batch, seen.refused);
  };

  const call = (promise, then, isAuthorsToo = true) =>
    void promise.then(then, (error) => {
      const isAuthors = isAuthorsToo && error.message === AUTHORS_ERROR;
      if (!isAuthors && (!["storage", "no-background"].includes(error.code) || !seen.faults))
        seen.unexpected = error;
    });
  const onStudy =
    (act) =>
    (which, ...args) => {
      const name = version.names[which % version.names.length];
      if (name) act(alive.studies[name], studies[name], ...args);
    };

  function consent(study, its, yes) {
    const run = alive;
    const only = run.group ? undefined : its;
    if (yes) {
      answers.yes(only);
      run.noes = run.noes.filter(({ sent }) => sent.length);
      return call(study.setConsent(true));
    }
    const comeIntoForce = answers.no(only);
    run.noes.push(...(only ? [only] : Object.values(studies)));
    call(study.setConsent(false), comeIntoForce, false);
    // With no injected fault, a withdrawal must apply within a second, even if callbacks hang.
    const { faults } = seen;
    void sim.sleep(SECOND).then(() => alive === run && !faults && !seen.faults && comeIntoForce());
  }

  const end = (study, its, name, then) =>
    call(study.endStudy(name), (ending) => {
      its.endings.push(ending);
      its.events.push("won");
      then?.();
    });

  const actions = {
    ...troubles.actions,
    send: onStudy((study, its, count) => {
      for (let n = 0; n < count; n++) {
        const [run, forbidden] = [alive, pauses.forbidLater("a record")];
        // Like `onReady`, recording stops waiting for a slow store, and so may miss a pause
        // that only that store has.
        const recorded = () => (run.isUnsure && seen.hasOldCopy) || forbidden();
        call(study.sendTelemetry({ n }), ({ id }) => id && (its.accepted.push(id), recorded()));
      }
    }),
    expose: onStudy((study) => call(study.expose())),
    end: onStudy(end),
    endAndWithdraw: onStudy((study, its, name) => {
      const run = alive;
      end(study, its, name, () => alive === run && consent(study, its, false));
    }),
    consent: onStudy(consent),
    pause: onStudy((study, _, isOn) => call(study.setPaused(isOn), pauses.say(isOn), !isOn)),
    complete: onStudy((study, its) => {
      if (!alive.asking[its.name]) return;
      const wasRunning = its.infos.length > 0;
      its.mayHaveCompleted = true;
      call(study.completeSurvey(SURVEY), () => (its.hasCompleted ||= wasRunning));
    }),
    leave: () =>
      onStudy((study, its) => {
        const [run, said] = [alive, { method: "withdrawFromAll", args: [] }];
        // A page's call goes unanswered if the next action ends this run.
        const unlessCut = (error) => (sim.background === run ? Promise.reject(error) : never);
        if (!run.group) call(sendFromPage(said).catch(unlessCut), answers.leave());
        consent(study, its, false);
      })(0),
    grant(next) {
      seen.wasGranted ||= grant === true;
      seen.hasLapsed ||= seen.wasGranted && next === null;
      for (const each of Object.values(studies)) {
        each.mayHaveWithdrawn ||= seen.wasGranted && next === false;
        each.mayHaveBeenHeld ||= next === false;
      }
      grant = next;
      return sim.setDataCollection(next);
    },
    flush: () => onStudy((study) => call((alive.group || study).flush()))(0),
    serve: (next) => (mode = next),
    advance,
    jump(ms) {
      seen.moved += Math.max(0, ms);
      seen.jumped = true;
      sim.setClock(sim.now + ms);
    },
    ...updatesOf(seen.versions, (next) => actions.update(next)),
    update(next) {
      seen.versions.push((version = next));
      if (next.form === "createStudies")
        for (const name of NAMES) studies[name].mayBeRetired ||= !next.names.includes(name);
      return sim.update(background);
    },
    restart: () => sim.restart(),
    stop() {
      alive = null;
      sim.stopBackground();
    },
  };

  if (version.form === "createStudies")
    studies.trial.mayBeRetired = !version.names.includes("trial");
  if (history.firstFault) troubles.arm(history.firstFault);
  await sim.start();
  troubles.actions.keepCopies();
  for (const [[name, ...args], fault, goesOnAtOnce] of history.steps) {
    // A call from the add-on means that its background is running.
    while (sim.installed && (!sim.running || (CALLS.includes(name) && !alive))) await sim.start();
    if (!sim.installed) break;
    if (fault) troubles.arm(fault);
    const acting = actions[name](...args);
    if (goesOnAtOnce && CALLS.includes(name)) continue;
    await acting;
    await sim.advance(0);
  }

  // Temporary faults stop. After one restart, the studies must finish their remaining work unaided.
  troubles.calm();
  mode = 204;
  version = { ...version, manners: {} };
  await sim.restart();
  await sim.advance(3 * DAY);
  const wakes = sim.wakes;
  await sim.advance(7 * DAY);
  Object.assign(seen, { version, grant, lastWeeksWakes: sim.wakes - wakes });
  for (const name of sim.installed ? version.names : []) {
    call(sim.background.studies[name].getStudyInfo(), (info) => (studies[name].last = info));
    await sim.advance(10 * SECOND);
  }
  await playIdleDay(sim, seen);
  return { sim, seen };
}
