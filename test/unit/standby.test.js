// `sign --standby`, and how `sign` treats a rollback.
import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { fileNameFor } from "../../build/node/file-names.js";
import { loopScript, simulateLoop, tabsStudy, toolbarStudy } from "../support/config-studies.js";
import { KILL, remoteWith, signingDesk } from "../support/flags.js";
import { closeHosts, hostWith } from "../support/hosts.js";
import { configWith, revokedIn } from "../support/monitor-desk.js";
import { HOUR } from "../support/simulated.js";

describe("sign --standby", () => {
  let desk, folder;
  beforeEach(async () => (folder = join((desk = await signingDesk()).folder, "standby")));
  afterEach(closeHosts);
  const sign = (config, { keys, more = [] } = {}) =>
    desk.sign(config, { keys, more: ["--standby", folder, ...more] });
  const standby = (name) => readFileSync(join(folder, `revoke-${name}.json`), "utf8");
  const rollBack = (name) => writeFileSync(desk.out, standby(name));

  it("signs the same config with each running study revoked at S+1, and with all at S+2", async () => {
    const { a, b, over, ended } = configWith("a", "b", "over", "ended").studies;
    const studies = {
      a,
      b,
      over: { ...over, expire: { date: "2020-01-01" } },
      ended: { ...ended, revoked: true },
    };
    assert.match(
      (await sign({ ...KILL, pollMinutes: 5, studies })).stdout,
      /Signed 3 standby files/,
    );
    const config = payloadOf(desk.file());
    const expected = (step, changed) => ({
      ...config,
      sequence: config.sequence + step,
      studies: { ...studies, ...changed },
    });
    const [offA, offB] = [{ a: { ...a, revoked: true } }, { b: { ...b, revoked: true } }];
    assert.deepEqual(
      readdirSync(folder).map((name) => payloadOf(readFileSync(join(folder, name), "utf8"))),
      [expected(2, { ...offA, ...offB }), expected(1, offA), expected(1, offB)],
    );
  });

  it("gives files that a client with either key obeys in turn, with no warning", async () => {
    await sign({ studies: { toolbar: toolbarStudy(), tabs: {} } }, { keys: ["a", "b"] });
    for (const key of ["a", "b"]) {
      const flags = { remote: remoteWith([{ publicKey: desk.keys[key] }]) };
      const sim = await simulateLoop(loopScript({ tabs: tabsStudy() }, { flags }), desk.file());
      const values = [];
      for (const file of [desk.file(), standby("study-toolbar"), standby("all")]) {
        sim.publish(file);
        await sim.advance(2 * HOUR);
        values.push([await sim.flags.get("toolbar"), await sim.flags.get("maxTabs")]);
      }
      assert.deepEqual(values, [
        [true, 50],
        [false, 50],
        [false, 20],
      ]);
      assert.deepEqual(
        sim.logs.filter((line) => /^(warn|error)/.test(line)),
        [],
      );
    }
  });

  it("replaces the folder's standby files, and leaves its other files", async () => {
    await sign(configWith("a", "b"));
    writeFileSync(join(folder, "notes.json"), "{}");
    await sign(configWith("b"));
    assert.deepEqual(readdirSync(folder), ["notes.json", "revoke-all.json", "revoke-study-b.json"]);
    assert.match((await sign({})).stdout, /No study is running/);
    assert.deepEqual(readdirSync(folder), ["notes.json"]);
  });

  it("gives any study's name a file of its own in that folder", async () => {
    const names = [
      "../up",
      "all",
      "A",
      "a",
      "con",
      "<b>\u0000",
      "é".repeat(90),
      "\ud800",
      "\ud801",
      "__proto__",
    ];
    await sign({ studies: Object.fromEntries(names.map((name) => [name, {}])) });
    assert.equal(
      new Set(readdirSync(folder).map((name) => name.toLowerCase())).size,
      names.length + 1,
    );
    for (const name of names)
      assert.deepEqual(revokedIn(standby(`study-${fileNameFor(name)}`)), [name]);
  });

  it("writes nothing in a dry run, for a recipe, or if the folder is a file", async () => {
    await sign(configWith("a"), { more: ["--dry-run"] });
    const recipe = await desk.attempt({ study: "a", sequence: 1 }, { more: ["--standby", folder] });
    assert.match(recipe.stderr, /--standby is for a config/);
    const { code } = await desk.attempt(configWith("a"), { more: ["--standby", desk.source] });
    assert.deepEqual([code, existsSync(folder), existsSync(desk.out)], [1, false, false]);
  });

  it("warns if they would lie beside the config", async () =>
    assert.match(
      (await desk.sign(configWith("a"), { more: ["--standby", desk.folder] })).stderr,
      /aren't served with it/,
    ));

  it("carries a rollback through later edits, for as long as the config has the study", async () => {
    await sign(configWith("a", "b"));
    rollBack("study-a");
    for (const config of [{ ...configWith("a", "b"), ...KILL }, configWith("a", "b")]) {
      const { stderr } = await sign(config);
      assert.match(stderr, /"a" was rolled back, and stays revoked/);
      assert.deepEqual(
        [revokedIn(desk.file()), revokedIn(standby("study-b"))],
        [["a"], ["a", "b"]],
      );
    }
    await desk.sign(configWith("b"));
    assert.deepEqual(Object.keys(payloadOf(desk.file()).studies), ["b"]);
  });

  it("lets a new name try the flag of a rolled-back study again", async () => {
    await sign({ studies: { first: toolbarStudy() } });
    rollBack("all");
    await sign({ studies: { first: toolbarStudy(), second: toolbarStudy() } });
    assert.deepEqual(revokedIn(desk.file()), ["first"]);
  });

  it("carries a rollback from a URL only if one of its keys has signed that", async () => {
    await sign(configWith("a"));
    const [live, more] = [desk.file(), ["--previous", await hostWith(standby("study-a"))]];
    assert.match(
      (await sign(configWith("a"), { keys: ["b"], more })).stderr,
      /isn't carried forward/,
    );
    assert.deepEqual(revokedIn(desk.file()), []);
    writeFileSync(desk.out, live);
    await sign(configWith("a"), { more });
    assert.deepEqual(revokedIn(desk.file()), ["a"]);
  });

  it("still lets an author lift a revocation of their own", async () => {
    await sign({ studies: { a: toolbarStudy({ revoked: true }) } });
    assert.match(
      (await sign({ studies: { a: toolbarStudy() } })).stderr,
      /was revoked, and no longer is/,
    );
    assert.deepEqual(revokedIn(desk.file()), []);
  });

  it("carries forward a rollback in its first format", async () => {
    cpSync("test/fixtures/monitor-1/standby/revoke-study-a.json", desk.out);
    await desk.sign(configWith("a", "b"));
    assert.deepEqual(revokedIn(desk.file()), ["a"]);
  });
});
