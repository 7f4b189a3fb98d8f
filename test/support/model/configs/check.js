// What must hold in every history of configs.
import assert from "node:assert/strict";
import { labelOf } from "../../labels.js";
import { nothingHappensTwice } from "../check.js";
import { defaultsOf } from "./addon.js";
import { FLAGS_OF } from "./histories.js";
import { play } from "./play.js";

function oneStudyForEachFlag(running) {
  const flags = running.flatMap((name) => FLAGS_OF[name]);
  assert.equal(new Set(flags).size, flags.length, `in two studies of one flag: ${running}`);
}

function flagsFollowRecords({ version, records, own, page }, hasKeptKey) {
  assert.deepEqual(page, own, "a page and the background disagree");
  const running = records.filter(({ status }) => status === "running");
  oneStudyForEachFlag(running.map(({ name }) => name));
  for (const [index, flag] of Object.keys(defaultsOf(version)).entries()) {
    const { value, reason } = own[index];
    const study = running.find(({ name }) => FLAGS_OF[name].includes(flag));
    // A study of a dropped key's sets nothing until the new key's config comes.
    if (study && (hasKeptKey || reason === "study"))
      assert.equal(value, `${study.name} ${study.branch}`, `${flag} isn't its branch's`);
    else assert.notEqual(reason, "study", `${flag} has the value of a study that isn't running`);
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
  for (const { flags, payload } of labelled("installed"))
    assert.deepEqual(
      Object.values(flags),
      FLAGS_OF[name].map(() => `${name} ${payload.branch}`),
    );
  const record = seen.last.records.find((each) => each.name === name);
  assert.notEqual(record?.status, "running", `${name} never ended`);
  if (pings.length && seen.last.grant) assert.ok(study.isOver, `${name}'s last ping never came`);
}

export async function checkConfigHistory(history) {
  // A page warns when the background dies over its call.
  const { warn } = console;
  console.warn = () => {};
  const { seen } = await play(history).finally(() => (console.warn = warn));
  assert.ifError(seen.unexpected);
  for (const [name, study] of Object.entries(seen.studies))
    checkStudy(name, study, { ...seen, busyRuns: 0 });
  seen.together.forEach(oneStudyForEachFlag);
  for (const { over, all } of seen.sightings)
    assert.ok(!all.some(({ study }) => over.includes(study)), "a branch's value after the ending");
  const versions = history.steps.flatMap(([[name, next]]) => (name === "update" ? next : []));
  const hasKeptKey = versions.every(({ key }) => key === history.first.key);
  for (const quiet of seen.settled) flagsFollowRecords(quiet, hasKeptKey);
}
