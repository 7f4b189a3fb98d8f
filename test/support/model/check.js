// The invariants that must hold in every history (see histories.js).
import assert from "node:assert/strict";
import { labelOf } from "../labels.js";
import { DAY, HOUR, START } from "../simulated.js";
import { leftUrl } from "./addon.js";
import { play } from "./play.js";
import { comesToRest } from "./rest.js";
import { givesNoSurveyTwice, losesNoSurvey } from "./surveys.js";
import { isInTheClear, versionOf } from "./updates.js";

const distinct = (values) => [...new Set(values)];
const atMostOne = (what, values) =>
  assert.ok(distinct(values).length <= 1, `more than one ${what}: ${values}`);

export function nothingHappensTwice(
  { pings, labelled, infos, endings, events, notifiedIn = [] },
  seen,
) {
  const ids = (some) => some.map(({ id }) => id);
  const endingPings = pings.filter((ping) => ping.payload.data.study_state_fullname);
  for (const label of ["enter", "installed", "exit", "deletion-request"])
    atMostOne(label, ids(labelled(label)));
  atMostOne(
    "client",
    pings.map((ping) => ping.clientId),
  );
  atMostOne(
    "first run",
    infos.map((info) => info.firstRunTimestamp),
  );
  atMostOne("ending ping", ids(endingPings));
  atMostOne("ending", [...endingPings.map(labelOf), ...endings.map((each) => each.endingName)]);
  atMostOne("branch", [
    ...pings.map((ping) => ping.payload.branch),
    ...infos.map((info) => info.variation.name),
  ]);
  // A restored old database can't be detected if only routine pings were recorded since.
  if (!seen.hasOldCopy) {
    atMostOne("exposure", ids(labelled("exposed")));
    const seqs = distinct(pings.map(({ seq }) => seq));
    assert.equal(seqs.length, pings.length, "two pings share a seq");
  }
  assert.doesNotMatch(events.join(), /(ended|won).*ready/, "onReady after an ending");
  // onEndStudy may fire again only in a new run, if the last run died before storing that it fired.
  assert.equal(distinct(notifiedIn).length, notifiedIn.length, "onEndStudy fired twice in a run");
  const again = seen.faults + seen.busyRuns;
  assert.ok(notifiedIn.length <= 1 + again, "onEndStudy fired again without a crash");
}

function keepsItsCalendar(study, { hours, closes }, seen) {
  const { labelled, infos, last, events } = study;
  assert.ok(infos.every((info) => info.delayInMinutes > 0));
  if (hours) assert.notEqual(last?.status, "running", "the study never ended");
  if (closes && !seen.jumped) assert.equal(last?.status ?? "ended", "ended", "it never closed");
  if (last?.status === "ended" && !study.mayBeRetired)
    assert.ok(events.includes("ended"), "onEndStudy never fired");
  const before = (time) => (ping) => Date.parse(ping.creationDate) < time;
  if (closes && !study.fromRelease)
    assert.ok(labelled("enter").every(before(START + closes * HOUR)), "joined after the close");
  const start = infos[0]?.firstRunTimestamp ?? last?.firstRunTimestamp;
  if (hours && start)
    assert.ok(labelled("data").every(before(start + hours * HOUR)), "data after the deadline");
}

function respectsConsent(study) {
  const { sent, pings, labelled } = study;
  assert.ok(
    sent.every(({ ping, consented }) => consented || labelOf(ping) === "deletion-request"),
    "a ping without consent",
  );
  assert.ok(
    !labelled("deletion-request").length || study.mayHaveWithdrawn,
    "a deletion request without a withdrawal",
  );
  assert.ok(
    pings.every(({ clientId }) => !study.idsBefore.includes(clientId)),
    "a new study sent a withdrawn client id",
  );
  const clientId = pings[0]?.clientId;
  const shown = study.shown.filter(
    (each) => !each.includes?.("study=") || each.includes(`study=${study.name}&`),
  );
  assert.ok(!JSON.stringify(shown).includes(clientId), "the client id after a withdrawal");
  assert.ok(!shown.some(({ status }) => status), "onReady after a withdrawal");
}

function asksForDeletion(study, sim, seen) {
  const { sent, pings, labelled } = study;
  const wasRevoked = seen.grant === false && !seen.hasLapsed && sent.some(({ grant }) => grant);
  const saidNo = study.withdrew || study.saidNoBeforeUninstall;
  if (!pings.length || seen.isIdle || !(saidNo ? !seen.gaveUp : wasRevoked && sim.installed))
    return;
  const arrived = sim.pings.some(({ id }) => id === labelled("deletion-request")[0]?.id);
  assert.ok(arrived, "a withdrawal's request never arrived");
  const asked = sent.filter(({ ping }) => ping.type === "deletion-request").map(({ url }) => url);
  assert.ok(
    sent.every(({ url }) => asked.includes(url)),
    "an endpoint with pings got no deletion request",
  );
}

function keepsItsTreatment({ pings, labelled, fromRelease }, { versions }, hasAllPings) {
  const [installed] = labelled("installed");
  if (!installed || fromRelease) return;
  const { encrypts, value } = versionOf(versions, installed);
  assert.ok(!encrypts || !pings.some(isInTheClear), "an event left in the clear");
  const isOther = (ping) => versionOf(versions, ping).value !== value;
  const changes = labelled("values-changed");
  assert.ok(
    !changes.length || changes.some(isOther) || !hasAllPings,
    "a change was reported, and there was none",
  );
  const wasCounted = [...labelled("data"), ...labelled("exposed")].some(isOther);
  assert.ok(
    !wasCounted || changes.length || !hasAllPings,
    "counted for a value that it wasn't served",
  );
}

function losesNothing(study, sim, seen, isDropped) {
  const { pings, labelled, accepted } = study;
  const arrived = new Set(sim.pings.map(({ id }) => id));
  const errors = pings.filter(({ type }) => type === "shield-study-error");
  const counted = (id) => labelled(id).reduce((sum, ping) => sum + ping.payload.data.count, 0);
  if (pings.length) assert.equal(labelled("enter").length, 1, "no enter");
  const hasEnded = study.last?.status === "ended" || isDropped;
  if (pings.length && hasEnded && !study.mayHaveBeenHeld)
    assert.equal(labelled("exit").length, 1, "no exit");
  const missing = accepted.filter((id) => !arrived.has(id) && !seen.refused.has(id));
  assert.ok(seen.mayHaveLost || seen.brokenStore || !missing.length, "a ping was lost on hold");
  // Pings queued in a broken database can't be sent, and a study on hold records no error ping.
  if (seen.brokenStore === "store" || study.mayHaveBeenHeld || seen.hasOldCopy) return;

  const refused = pings.filter(({ id }) => seen.refused.has(id) && !arrived.has(id));
  const lost = counted("storage-lost");
  assert.ok(
    refused.filter((ping) => !errors.includes(ping)).length <= counted("ping-refused") + lost,
    "an uncounted drop",
  );
  assert.ok(seen.mayHaveLost || !lost, "a loss without a cause");
  assert.ok(missing.length <= lost, "an accepted ping was lost");
  // Count gaps only up to `exit`: a stored copy that missed the ending may have skipped later seqs.
  const last = labelled("exit")[0]?.seq ?? Math.max(-1, ...pings.map(({ seq }) => seq));
  const known = pings.filter(
    ({ id, seq }) => seq <= last && (arrived.has(id) || seen.refused.has(id)),
  );
  const gaps = last + 1 - known.length;
  assert.ok(gaps <= lost, "an unexplained gap in seq");
}

export async function checkHistory(history) {
  const { sim, seen } = await play(history);
  assert.ifError(seen.unexpected);
  assert.deepEqual(seen.whilePaused, [], "that happened during a pause");
  const { form, names } = seen.version;
  // The uninstall waits a day for the queues, and no longer.
  seen.gaveUp = !sim.installed && seen.moved >= DAY;
  // A version that calls neither createStudy nor createStudies doesn't run the library at all.
  seen.isIdle = form === "createStudy" && !names.length;
  const isHeld = seen.grant === false || seen.mayBePaused;

  for (const [name, study] of Object.entries(seen.studies)) {
    study.pings = [...new Map(study.sent.map(({ ping }) => [ping.id, ping])).values()];
    study.labelled = (label) => study.pings.filter((ping) => labelOf(ping) === label);
    nothingHappensTwice(study, seen);
    keepsItsCalendar(study, history.terms[name], seen);
    respectsConsent(study);
    asksForDeletion(study, sim, seen);
    const { survey } = history.terms[name];
    if (survey) givesNoSurveyTwice(study, survey, seen);
    if (survey && seen.version.hasSurveys && !isHeld && study.last?.status === "running")
      losesNoSurvey(study, survey, seen);
    const isQuiet = seen.gaveUp || seen.isIdle || isHeld || seen.wasMuted;
    const isErased =
      study.labelled("deletion-request").length || (!sim.installed && study.mayHaveBeenHeld);
    keepsItsTreatment(study, seen, !isQuiet && !isErased);
    if (!isQuiet && !isErased)
      losesNothing(study, sim, seen, form === "createStudies" && !names.includes(name));
    if (sim.installed && !seen.isIdle && study.last?.status !== "running")
      assert.notEqual(sim.uninstallUrl, leftUrl(name), "a stale uninstall URL");
    const saidSo = study.endings[0]?.endingName === "user-disable";
    assert.ok(!sim.openedUrls.includes(leftUrl(name)) || saidSo, "the uninstall URL opened");
  }

  if (sim.installed && !seen.isIdle) comesToRest(seen);
  const isAnyRunning = Object.values(seen.studies).some(({ last }) => last?.status !== "ended");
  const retriesRows = seen.brokenStore === "store" && isAnyRunning;
  const most = retriesRows
    ? 3 * 7 * 48
    : seen.jumped || seen.version.telemetry === "heartbeats"
      ? 7 * 24 + 1
      : 4 * 8;
  assert.ok(seen.isIdle || seen.lastWeeksWakes <= most, `${seen.lastWeeksWakes} wakes in a week`);
}
