// The invariants that must hold in every history of configs (see histories.js).
import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { labelOf } from "../../labels.js";
import { nothingHappensTwice } from "../check.js";
import { comesToRest } from "../rest.js";
import { isInTheClear, SEARCH, versionOf } from "../updates.js";
import { beginsWith, bundledIn, defaultsOf } from "./addon.js";
import { FLAGS_OF } from "./histories.js";
import { play } from "./play.js";

function oneStudyForEachFlag(running) {
  const flags = running.flatMap((name) => FLAGS_OF[name]);
  assert.equal(new Set(flags).size, flags.length, `in two studies of one flag: ${running}`);
}

const isBranchValue = (value, name, branch) => value.startsWith?.(`${name} ${branch}`);

function flagsFollowRecords({ version, updates, records, own, page }, { versions, studies }) {
  const hasKeptKey = versions
    .slice(0, updates + 1)
    .every(({ keys }) => `${keys}` === `${version.keys}`);
  assert.deepEqual(page, own, "a page and the background disagree");
  const running = records.filter(({ status }) => status === "running");
  oneStudyForEachFlag(running.map(({ name }) => name));
  for (const [index, flag] of Object.keys(defaultsOf(version)).entries()) {
    const { value, reason } = own[index];
    const study = running.find(({ name }) => FLAGS_OF[name].includes(flag));
    // If an update changed the signing keys or unbundled the study, it may set no flag until a
    // config lists it.
    if (study && ((hasKeptKey && !studies[study.name].wasUnbundled) || reason === "study"))
      assert.ok(isBranchValue(value, study.name, study.branch), `${flag} isn't its branch's`);
    else assert.notEqual(reason, "study", `${flag} has the value of a study that isn't running`);
  }
}

/**
 * Whenever a study stored an event, its branch was setting all its flags, to values that a ping
 * reports.
 */
function isCountedAsServed(name, labelled, seen) {
  const told = [...labelled("installed"), ...labelled("values-changed")].map(({ flags }) => flags);
  for (const { version, own, tracked } of seen.settled) {
    if (!tracked[name]?.stored) continue;
    const served = Object.keys(defaultsOf(version))
      .map((flag, index) => [flag, own[index]])
      .filter(([, { study }]) => study === name)
      .map(([flag, { value }]) => [flag, value]);
    assert.deepEqual(
      served.map(([flag]) => flag),
      FLAGS_OF[name],
      `${name} recorded without its treatment`,
    );
    const isTold = told.some((flags) => isDeepStrictEqual(flags, Object.fromEntries(served)));
    if (labelled("exit").length && !seen.wasMuted)
      assert.ok(isTold, `${name} was counted for other values`);
  }
}

function keepsItsProtection(name, pings, installed, { versions, settled }) {
  const first = versionOf(versions, installed);
  assert.ok(
    !beginsWith(first, "encrypts", name) || !pings.some(isInTheClear),
    `an event of ${name} left in the clear`,
  );
  for (const { version, updates, grant, tracked } of settled) {
    if (!tracked[name]?.stored || !Array.isArray(grant) || grant.includes(SEARCH)) continue;
    // A study stops needing a grant only if its own setup, shared keys included, drops the need.
    const since = versions.slice(parseInt(installed.payload.addon_version) - 1, updates + 1);
    const mayHaveDropped = since.some(
      (each) =>
        each.needsSearch === "shared" ||
        (bundledIn(each).includes(name) && !beginsWith(each, "needsSearch", name)),
    );
    const isKept = beginsWith(first, "needsSearch", name) && !mayHaveDropped;
    assert.ok(
      !isKept && !beginsWith(version, "needsSearch", name),
      `${name} recorded without a grant that it needs`,
    );
  }
}

function checkStudy(name, study, seen) {
  const pings = [...new Map(study.sent.map(({ ping }) => [ping.id, ping])).values()];
  const labelled = (label) => pings.filter((ping) => labelOf(ping) === label);
  nothingHappensTwice({ pings, labelled, infos: [], endings: [], events: [] }, seen);
  assert.ok(
    study.sent.every(({ ping, consented }) => consented || ping.type === "deletion-request"),
    `a ping of ${name} without consent`,
  );
  assert.ok(!labelled("retired").length || study.mayBeRetired, `${name} was retired without cause`);
  for (const installed of labelled("installed")) {
    assert.deepEqual(Object.keys(installed.flags), FLAGS_OF[name]);
    assert.ok(
      Object.values(installed.flags).every((value) =>
        isBranchValue(value, name, installed.payload.branch),
      ),
    );
    keepsItsProtection(name, pings, installed, seen);
  }
  isCountedAsServed(name, labelled, seen);
  assert.ok(
    seen.mayHaveLost || seen.brokenStore || !labelled("storage-lost").length,
    "a loss without a cause",
  );
  const record = seen.last.records.find((each) => each.name === name);
  assert.notEqual(record?.status, "running", `${name} never ended`);
  if (pings.length && seen.last.grant && !seen.mayHaveBeenHeld && !seen.wasMuted)
    assert.ok(study.isOver, `${name}'s last ping never came`);
}

export async function checkConfigHistory(history) {
  // Silence the warning that a page logs when the background dies during its call.
  const { warn } = console;
  console.warn = () => {};
  const { seen } = await play(history).finally(() => (console.warn = warn));
  assert.ifError(seen.unexpected);
  seen.wasMuted = seen.versions.some(({ telemetry }) => telemetry === "off");
  for (const [name, study] of Object.entries(seen.studies))
    checkStudy(name, study, { ...seen, busyRuns: 0 });
  seen.together.forEach(oneStudyForEachFlag);
  for (const { over, all } of seen.sightings)
    assert.ok(!all.some(({ study }) => over.includes(study)), "a branch's value after the ending");
  for (const quiet of seen.settled) flagsFollowRecords(quiet, seen);
  comesToRest(seen);
}
