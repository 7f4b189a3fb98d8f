// `sign` as CI runs it: against the published file, as a dry run, and for several releases.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { cli } from "../support/cli.js";
import { overFlags, tabsStudy } from "../support/config-studies.js";
import { KEY, KILL, remoteWith, signedBy, signingDesk, simulateFlags } from "../support/flags.js";
import { BAD_HOSTS, closeHosts, GOOD_HEADERS, hostWith } from "../support/hosts.js";
import { DAY } from "../support/simulated.js";

const ON = { flags: { toolbar: [{ value: true }] } };

describe("sign", () => {
  let desk;
  beforeEach(async () => (desk = await signingDesk()));
  afterEach(closeHosts);

  function saved(name, content) {
    const isText = typeof content === "string" || Buffer.isBuffer(content);
    writeFileSync(join(desk.folder, name), isText ? content : JSON.stringify(content));
    return join(desk.folder, name);
  }
  function byOwnKey(sequence, config) {
    const key = JSON.parse(readFileSync(desk.privateKey("a"), "utf8"));
    return signedBy([{ privateKey: createPrivateKey({ key, format: "jwk" }) }], sequence, config);
  }
  const against = (previous, ...more) => ({ more: ["--previous", previous, ...more] });

  describe("with --previous", () => {
    const places = {
      "a URL": hostWith,
      "a file": (file) => saved("live.json", file),
      "a file in UTF-16": (file) => saved("live.json", Buffer.from(`\uFEFF${file}\r\n`, "utf16le")),
    };
    for (const [place, publish] of Object.entries(places)) {
      it(`at ${place} signs above a sequence from a fast clock, so that installed clients obey`, async () => {
        const live = await byOwnKey(Date.now() + 365 * DAY, ON);
        const sim = await simulateFlags(live, { remote: remoteWith([{ publicKey: desk.keys.a }]) });
        const { stdout, stderr } = await desk.sign(KILL, against(await publish(live)));
        sim.publish(desk.file());
        assert.deepEqual(await sim.flags.refresh(), { changed: true, error: null });
        assert.match(stdout, /^flag toolbar: changed/);
        assert.match(stderr, /^webext-study: warning: the sequence \d+ is in the future[^\n]*\n$/);
      });
    }

    it("compares with that file, and signs above the one at --out too", async () => {
      writeFileSync(desk.out, await byOwnKey(9e15, ON));
      const { stderr } = await desk.sign(ON, against(await hostWith(await byOwnKey(1, KILL))));
      assert.match(stderr, /lifts a kill switch/);
      assert.equal(payloadOf(desk.file()).sequence, 9e15 + 3);
    });

    it("names all that a stale checkout would undo", async () => {
      const studies = { tabs: tabsStudy(), later: overFlags({ theme: "dark" }) };
      const url = await hostWith(await byOwnKey(1, { ...KILL, studies }));
      const stale = { ...ON, studies: { tabs: overFlags({ maxTabs: 60 }) } };
      const refused = await desk.attempt(stale, against(url));
      assert.deepEqual([refused.code, existsSync(desk.out)], [1, false]);
      const { stderr } = await desk.sign(stale, against(url, "--force"));
      for (const text of [refused.stderr, stderr]) {
        assert.match(text, /branch "new" of the study "tabs" changes "maxTabs"/);
        assert.match(text, /lifts a kill switch[^]*the study "later" is retired/);
      }
    });

    it("names a key that didn't sign it", async () => {
      const url = await hostWith(await byOwnKey(1, KILL));
      assert.equal((await desk.sign(KILL, against(url))).stderr, "");
      const { stderr } = await desk.sign(KILL, { keys: ["b"], ...against(url) });
      assert.ok(stderr.includes(`${desk.privateKey("b")} didn't sign ${url}`), stderr);
    });

    it("doesn't let a host use up the key's sequences", async () => {
      const url = await hostWith(await signedBy([KEY], Number.MAX_SAFE_INTEGER - 1, KILL));
      assert.match((await desk.sign(KILL, against(url))).stderr, /isn't followed/);
      assert.ok(payloadOf(desk.file()).sequence <= Date.now());
    });

    it("warns of a clock that is ahead of the host's, and of a copy from a cache", async () => {
      const date = new Date(Date.now() - 365 * DAY).toUTCString();
      const url = await hostWith(await byOwnKey(1, KILL), { ...GOOD_HEADERS, date, age: "600" });
      const { stderr } = await desk.sign(KILL, against(url));
      assert.match(stderr, /clock is 365 days ahead[^]*from a cache, and is 10 minutes old/);
    });

    const badFiles = {
      "is a file that is missing": [() => join(desk.folder, "gone.json"), /ENOENT/],
      "is empty text": [() => "", /ENOENT/],
      "is a recipe": [
        async () => saved("live.json", await byOwnKey(1, { study: "trial" })),
        /is no signed config/,
      ],
    };
    for (const [what, [start, why]] of Object.entries({ ...BAD_HOSTS, ...badFiles })) {
      it(`signs nothing, even with --force, if that ${what}`, async () => {
        const { code, stderr } = await desk.attempt(KILL, against(await start(), "--force"));
        assert.deepEqual([code, existsSync(desk.out)], [1, false]);
        assert.match(stderr, /--previous can't be read, so nothing is signed/);
        assert.match(stderr, why);
      });
    }

    it("holds a recipe's sequence against it", async () => {
      const url = await hostWith(await byOwnKey(2, { study: "trial", revoked: true }));
      const stale = await desk.attempt({ study: "trial", sequence: 2 }, against(url));
      assert.match(stale.stderr, /must be above 2/);
      const { stderr } = await desk.sign({ study: "trial", sequence: 3 }, against(url));
      assert.match(stderr, /"trial" was revoked, and no longer is/);
    });
  });

  it("says that it couldn't compare, with neither --previous nor a file at --out", async () => {
    assert.match((await desk.sign(KILL)).stderr, /warning: couldn't compare/);
    assert.equal((await desk.sign(KILL)).stderr, "");
  });

  it("refuses a flag with two types, unless it is forced", async () => {
    const config = { flags: { toolbar: [{ value: true }, { value: "false", force: true }] } };
    assert.deepEqual([(await desk.attempt(config)).code, existsSync(desk.out)], [1, false]);
    assert.match((await desk.sign(config, { more: ["--force"] })).stderr, /more than one type/);
  });

  describe("with --dry-run", () => {
    const dryRun = (config, ...more) =>
      cli("sign", saved("config.json", config), "--dry-run", ...more);

    it("prints the changes, with no key and nothing written", async () => {
      await desk.sign(ON);
      const before = [desk.file(), readdirSync(desk.folder)];
      for (const more of [
        ["--out", desk.out],
        ["--previous", desk.out, "--out", join(desk.folder, "new/config.json"), "--key", "gone"],
      ]) {
        const { code, stdout, stderr } = await dryRun({ ...KILL, pollMinutes: 5 }, ...more);
        assert.deepEqual([code, stderr], [0, ""]);
        assert.match(
          stdout,
          /^pollMinutes: changed from the add-on's own to 5\nflag toolbar: changed/,
        );
        assert.match(stdout, /Nothing was written\.\n$/);
      }
      assert.deepEqual([desk.file(), readdirSync(desk.folder)], before);
    });

    it("fails where signing would", async () => {
      await desk.sign({ studies: { tabs: tabsStudy() } });
      for (const config of [
        { flag: {} },
        { studies: { tabs: overFlags({ maxTabs: 60 }) } },
        { flags: { theme: [{ value: "x".repeat(196_500) }] } },
      ])
        assert.equal((await dryRun(config, "--out", desk.out)).code, 1);
    });

    it("is the only way to do without --key", async () => {
      const { code, stderr } = await cli("sign", saved("config.json", KILL));
      assert.deepEqual([code, /needs --key/.test(stderr)], [2, true]);
    });
  });

  describe("with --defaults for each release", () => {
    const releases = (...all) => ({
      more: all.flatMap((defaults, at) => ["--defaults", saved(`v${at}.json`, defaults)]),
    });

    it("takes a flag that any of them has, and lists a rule that is over", async () => {
      const flags = {
        old: [{ value: true, when: { until: "2020-01-01" } }],
        fresh: [{ value: 1 }],
      };
      const { stderr } = await desk.sign({ flags }, releases({ old: false }, { fresh: 0 }));
      assert.match(stderr, /note: config\.flags\.old\[0\]\.when\.until has passed/);
    });

    it("lets no published rule that they don't read hold up a kill switch, but a misspelt one", async () => {
      const old = { gone: [{ value: 1 }] };
      await desk.sign({ flags: old });
      const attempt = (flags) =>
        desk.attempt({ flags: { ...old, ...flags } }, releases({ toolbar: true }));
      for (const flags of [ON.flags, { toolbr: KILL.flags.toolbar }])
        assert.equal((await attempt(flags)).code, 1);
      const { code, stderr } = await attempt(KILL.flags);
      assert.deepEqual([code, /warning: config\.flags\.gone is not in/.test(stderr)], [0, true]);
    });

    it("lists every rule and study that none of them reads, and signs nothing", async () => {
      const config = {
        flags: { gone: [{ value: 1 }], maxTabs: [{ value: "5" }] },
        studies: { both: overFlags({ maxTabs: 5, theme: "dark" }) },
      };
      const { code, stderr } = await desk.attempt(config, releases({ maxTabs: 1 }, { theme: "" }));
      assert.deepEqual([code, existsSync(desk.out)], [1, false]);
      assert.match(
        stderr,
        /- config\.flags\.gone is not in.*\n- config\.flags\.maxTabs\[0\]\.value must be.*\n- config\.studies\.both.* no one release/,
      );
    });
  });
});
