import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { figure } from "./figures.js";

export const MINIMAL_STUDY = `import { createStudy } from "webext-study";
  const study = createStudy({
    weightedVariations: [{ name: "a", weight: 1 }, { name: "b", weight: 1 }],
    expire: { days: 14 },
    telemetry: { endpoint: "https://example.org/v1/pings" },
  });
  study.onReady.addListener(() => study.sendTelemetry({ n: 1 }));
  study.setup();`;

export const MINIMAL_PAGE = `import { connect } from "webext-study"; connect().expose();`;

export const MINIMAL_FLAGS = `import { createFlags } from "webext-study/flags";
  const flags = createFlags({
    defaults: { toolbar: false },
    remote: { url: "https://example.org/config.json", publicKeys: [] },
  });
  flags.get("toolbar");`;

export const FLAGS_ONLY = MINIMAL_FLAGS.replace("webext-study/flags", "webext-study/flags-only");

/** The background that docs/tutorial.md ends with. */
export const TUTORIAL = `import { createStudies } from "webext-study";
  import { createFlags } from "webext-study/flags";
  const flags = createFlags({
    defaults: { badge: false },
    remote: { url: "https://example.org/config.json", publicKeys: [] },
  });
  const research = createStudies({
    flags,
    consent: "required",
    telemetry: { endpoint: "https://example.org/v1/pings" },
    studies: {},
  });
  research.setup();
  flags.expose("badge").then(() => research.track("click"));`;

/** What a background weighs, and its limit. */
export const backgroundBytes = () => ({
  "a minimal study": { ours: gzipped(MINIMAL_STUDY), atMost: 27_700 },
  "the tutorial's background, with flags and createStudies": {
    ours: gzipped(TUTORIAL),
    atMost: 44_600,
  },
  "flags with no studies, from flags-only": {
    ours: gzipped(FLAGS_ONLY),
    atMost: 13_000,
    aim: 11_800,
  },
});

export const FLAG_PAGE = `import { connectFlags } from "webext-study/flags";
  connectFlags({ toolbar: false }).get("toolbar");`;

export const CONSENT_PAGE = `import "webext-study/consent";`;

const WITH_SURVEYS = `${MINIMAL_STUDY}
  import { surveys } from "webext-study/surveys";
  surveys({ week1: { url: "https://example.org/survey", day: 7 } });`;

/**
 * What a page or a content script weighs, by the way in which it gets the library. Nothing is dropped
 * from the last two, so each has both the studies' connection and the flags'.
 */
export const pageBytes = () => ({
  "that exposes, with a bundler": { ours: gzipped(MINIMAL_PAGE), atMost: 3500, aim: 2500 },
  "that reads a flag, with a bundler": { ours: gzipped(FLAG_PAGE), atMost: 3500, aim: 2000 },
  "with <study-consent>": { ours: gzipped(CONSENT_PAGE), atMost: 8500 },
  "from CommonJS": {
    ours: gzipped(`require("./dist/cjs/page.js").connect().expose();`),
    atMost: 4200,
    aim: 3500,
  },
  "as the standalone file": {
    ours: gzip(readFileSync("dist/standalone/webext-study-page.js")),
    atMost: 3900,
    aim: 3500,
  },
});

const GROWTHBOOK_FLAGS = `import { GrowthBook } from "@growthbook/growthbook";
  const book = new GrowthBook({ clientKey: "key", attributes: { id: "1" } });
  book.init().then(() => book.getFeatureValue("toolbar", false));`;

const GROWTHBOOK = `import { GrowthBook } from "@growthbook/growthbook";
  import { growthbookTrackingPlugin } from "@growthbook/growthbook/plugins";
  const book = new GrowthBook({
    clientKey: "key",
    attributes: { id: "1" },
    plugins: [growthbookTrackingPlugin({ ingestorHost: "https://example.org/v1/pings" })],
  });
  book.run({ key: "study", variations: ["a", "b"] });
  book.logEvent("event", { n: 1 });`;

export function bundle(contents, options) {
  const stdin = { contents, resolveDir: process.cwd() };
  return buildSync({ stdin, bundle: true, minify: true, write: false, ...options }).outputFiles[0]
    .text;
}

const gzip = (code) => gzipSync(code, { level: 9 }).length;
export const gzipped = (contents) => gzip(bundle(contents));

export function size() {
  figure("bundle against GrowthBook", {
    ours: gzipped(MINIMAL_STUDY),
    peer: gzipped(GROWTHBOOK),
    unit: "bytes",
    aim: 1,
  });
  for (const [what, bytes] of Object.entries(backgroundBytes()))
    figure(what, { ...bytes, unit: "bytes" });
  figure("a study with surveys against one without", {
    ours: gzipped(WITH_SURVEYS),
    peer: gzipped(MINIMAL_STUDY),
    unit: "bytes",
    atMost: 1.1,
  });
  figure("flags alone against GrowthBook with no uploader", {
    ours: gzipped(MINIMAL_FLAGS),
    peer: gzipped(GROWTHBOOK_FLAGS),
    unit: "bytes",
    atMost: 1.3,
  });
  figure("flags-only against the same", {
    ours: gzipped(FLAGS_ONLY),
    peer: gzipped(GROWTHBOOK_FLAGS),
    unit: "bytes",
    aim: 0.4,
  });
  for (const [how, bytes] of Object.entries(pageBytes()))
    figure(`a page ${how}`, { ...bytes, unit: "bytes" });
}
