// `verify`, on files and on hosts that are set up well and badly.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { cli, folderWith } from "../support/cli.js";
import { tabsStudy } from "../support/config-studies.js";
import { KEY, KILL, signedBy, signingDesk } from "../support/flags.js";
import {
  BAD_HOSTS,
  closeHosts,
  GOOD_HEADERS,
  hostThat,
  hostWith,
  redirectTo,
} from "../support/hosts.js";

const CONFIG = { ...KILL, studies: { tabs: tabsStudy() } };

describe("verify", () => {
  let desk;
  before(async () => {
    desk = await signingDesk();
    await desk.sign(CONFIG);
  });
  afterEach(closeHosts);

  const verify = (source, ...more) => cli("verify", source, "--key", desk.publicKey("a"), ...more);
  const inFile = (content) => `${folderWith(content, "file.json")}/file.json`;
  const ownKey = () => ["--key", inFile(JSON.stringify(KEY.publicKey))];

  it("prints what a file holds, and when it was signed", async () => {
    const { sequence } = payloadOf(desk.file());
    const { code, stdout, stderr } = await verify(desk.out);
    assert.deepEqual([code, stderr], [0, ""]);
    assert.ok(
      stdout.startsWith(
        `Config ${sequence}, signed at ${new Date(sequence).toISOString().slice(0, 19)}Z`,
      ),
    );
    assert.match(
      stdout,
      /flag toolbar:\n {2}\{"value":false,"force":true\}\nstudy tabs:[^]*accepts/,
    );
    assert.deepEqual(JSON.parse((await verify(desk.out, "--json")).stdout), {
      sequence,
      ...CONFIG,
    });
  });

  it("accepts a file as PowerShell saves it", async () =>
    assert.equal(
      (await verify(inFile(Buffer.from(`\uFEFF${desk.file()}\r\n`, "utf16le")))).code,
      0,
    ));

  it("accepts a file that one of several keys has signed, and names the others", async () => {
    const { code, stderr } = await verify(desk.out, "--key", desk.publicKey("b"));
    assert.deepEqual([code, stderr.includes(`${desk.publicKey("b")} hasn't signed`)], [0, true]);
  });

  it("warns of a sequence in the future, and of what clients would skip", async () => {
    const odd = { flags: { a: [{ value: 1, moon: "full" }] }, pollMinutes: 1 };
    const file = inFile(await signedBy([KEY], Number.MAX_SAFE_INTEGER, odd));
    const { code, stderr } = await cli("verify", file, ...ownKey());
    assert.equal(code, 0);
    assert.match(stderr, /pollMinutes must be[^]*moon is unknown[^]*is in the future/);
  });

  const refused = {
    "by another key": [() => signedBy([KEY], 1, KILL), /no key here has signed it/],
    "that was edited": [
      () =>
        JSON.stringify({
          ...JSON.parse(desk.file()),
          payload: btoa('{"sequence":1,"flags":{}}').replace(/=/g, ""),
        }),
      /no key here has signed it/,
    ],
    "that isn't signed": [() => JSON.stringify(KILL), /is not a file from "webext-study sign"/],
    "that is too large": [() => desk.file().padEnd(262_145), /larger than 262144 bytes/],
  };
  for (const [what, [content, why]] of Object.entries(refused)) {
    it(`exits with 1 for a file ${what}, and prints nothing of it`, async () => {
      const { code, stdout, stderr } = await verify(inFile(await content()), "--json");
      assert.deepEqual([code, stdout], [1, ""]);
      assert.match(stderr, why);
    });
  }

  it("exits with 1 for a recipe, and for a private key as --key", async () => {
    const recipe = inFile(await signedBy([KEY], 1, { study: "trial" }));
    assert.match((await cli("verify", recipe, ...ownKey())).stderr, /is a recipe, not a config/);
    const { code, stderr } = await cli("verify", desk.out, "--key", desk.privateKey("a"));
    assert.deepEqual([code, /is a private key/.test(stderr)], [1, true]);
  });

  it("keeps a config's control characters from the terminal", async () => {
    const file = inFile("");
    writeFileSync(file, await signedBy([KEY], 1, { flags: { "\x1b[2J": [{ value: "\u202e" }] } }));
    const [text, json] = [
      await cli("verify", file, ...ownKey()),
      await cli("verify", file, ...ownKey(), "--json"),
    ];
    assert.match(text.stdout, /flag \\u001b\[2J:\n.*\\u202e/);
    assert.deepEqual(JSON.parse(json.stdout).flags, { "\x1b[2J": [{ value: "\u202e" }] });
  });

  const serving = (more) => {
    const headers = Object.entries({ ...GOOD_HEADERS, ...more }).filter(([, value]) => value);
    return hostWith(desk.file(), Object.fromEntries(headers));
  };
  const CORS = "access-control-allow-origin";
  /** Each is a host, the exit code, and all that is said on standard error. */
  const HOSTS = {
    "is set up well": [serving, 0, /^$/],
    "repeats the Origin": [
      () =>
        hostThat((response, { headers }) =>
          response.writeHead(200, { ...GOOD_HEADERS, [CORS]: headers.origin }).end(desk.file()),
        ),
      0,
      /^$/,
    ],
    "has no CORS header": [() => serving({ [CORS]: null }), 1, /has no CORS header/],
    "allows only a web site": [() => serving({ [CORS]: "https://a.example" }), 1, /header "https/],
    "sends the CORS header twice": [() => serving({ [CORS]: ["*", "*"] }), 1, /header "\*, \*"/],
    "redirects to a host with no CORS header": [
      async () => redirectTo(await serving({ [CORS]: null })),
      1,
      /after a redirect, http\S+ has no CORS header/,
    ],
    "redirects with no CORS header": [
      async () => redirectTo(await serving(), {}),
      1,
      /the redirect at http\S+ has no CORS header/,
    ],
    "redirects well": [async () => redirectTo(await serving()), 0, /warning: it redirects to/],
    "lets a CDN keep the file": [
      () => serving({ "cache-control": "public, max-age=604800, s-maxage=43200", age: "7200" }),
      0,
      /hold a kill switch back for 12 hours[^]*is 2 hours old/,
    ],
    "lets only a CDN keep the file": [
      () => serving({ "cdn-cache-control": "max-age=0, stale-while-revalidate=86400" }),
      0,
      /hold a kill switch back for 24 hours/,
    ],
    "says nothing of caching": [
      () => serving({ "cache-control": null, etag: null }),
      0,
      /no Cache-Control header[^]*no ETag/,
    ],
    ...Object.fromEntries(
      Object.entries(BAD_HOSTS).map(([what, [start, why]]) => [what, [start, 1, why]]),
    ),
  };
  for (const [what, [start, expectedCode, said]] of Object.entries(HOSTS)) {
    it(`exits with ${expectedCode} for a host that ${what}`, async () => {
      const { code, stderr } = await verify(await start());
      assert.match(stderr, said);
      assert.equal(code, expectedCode);
    });
  }
});
