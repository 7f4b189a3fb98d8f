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

/** What a page or a content script weighs, by the way in which it gets the library. */
export const pageBytes = () => ({
  "with a bundler": gzipped(MINIMAL_PAGE),
  "from CommonJS": gzipped(`require("./dist/cjs/page.js").connect().expose();`),
  "as the standalone file": gzip(readFileSync("dist/standalone/webext-study-page.js")),
});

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
    atMost: 1.45,
    aim: 1,
  });
  for (const [how, ours] of Object.entries(pageBytes()))
    figure(`a page, ${how}`, { ours, unit: "bytes", atMost: 3500, aim: 2500 });
}
