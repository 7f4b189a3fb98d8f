/** Makes the copy of an add-on that the harness installs. The original is never written to. */
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import type { AgentSettings } from "../../core/qa/agent-messages.js";
import { geckoOf, type Addon, type Manifest } from "../addon-files.js";
import { packageFile } from "../package-files.js";
import type { BrowserName } from "./executables.js";

/** An empty page, in which functions run with the add-on's APIs. */
export const PROBE_PAGE = "webext-study-probe.html";
const AGENT = "webext-study-agent.js";

export function instrument(addon: Addon, browser: BrowserName, agent?: AgentSettings): Addon {
  const files = { ...addon.files };
  const manifest = structuredClone(addon.manifest);
  files[PROBE_PAGE] = Buffer.from("<!doctype html><meta charset=utf-8><title>webext-study</title>");
  if (browser === "firefox" && !geckoOf(manifest)?.id) {
    const gecko = { ...geckoOf(manifest), id: "unnamed@webext-study.invalid" };
    manifest.browser_specific_settings = { gecko };
  }
  if (agent) {
    const script = readFileSync(packageFile("dist", "test-agent.js"), "utf8");
    const settings = { ...agent, policy: manifest.content_security_policy };
    files[AGENT] = Buffer.from(`{ const AGENT_SETTINGS = ${JSON.stringify(settings)};\n${script}}`);
    runAgentFirst({ files, manifest }, browser);
    allowLoopback(manifest);
  }
  return { files, manifest };
}

function runAgentFirst({ files, manifest: { background } }: Addon, browser: BrowserName): void {
  const page = background?.page && posix.join(".", background.page);
  if (browser === "chromium" && background?.service_worker) {
    const worker = posix.join("/", background.service_worker);
    const urls = [`/${AGENT}`, worker].map((url) => JSON.stringify(url));
    // Beside the real worker, whose relative URLs then still resolve.
    background.service_worker = posix.join(".", posix.dirname(worker), "webext-study-worker.js");
    files[background.service_worker] = Buffer.from(
      background.type === "module"
        ? urls.map((url) => `import ${url};`).join("\n")
        : // A worker that throws as it loads is gone before it can say why.
          `importScripts(${urls[0]}); try { importScripts(${urls[1]}); } catch (error) { reportError(error); }`,
    );
  } else if (browser === "firefox" && background?.scripts) {
    background.scripts.unshift(AGENT);
  } else if (browser === "firefox" && page && files[page]) {
    const html = Buffer.from(files[page]).toString();
    files[page] = Buffer.from(html.replace(/<script/i, `<script src="/${AGENT}"></script>$&`));
  } else {
    const key = browser === "firefox" ? "scripts" : "service_worker";
    throw new Error(`${browser} can't run this add-on: its manifest has no background.${key}`);
  }
}

/** A policy that lists the hosts to connect to would silence the agent. */
function allowLoopback(manifest: Manifest): void {
  const widen = (policy: string): string =>
    /connect-src/i.test(policy)
      ? policy.replace(/connect-src/i, "$& http://127.0.0.1:*")
      : policy.replace(/default-src([^;]*)/i, "$&; connect-src http://127.0.0.1:* $1");
  const policy = manifest.content_security_policy;
  if (typeof policy === "string") manifest.content_security_policy = widen(policy);
  else if (policy?.extension_pages) policy.extension_pages = widen(policy.extension_pages);
}

export function filesOf({ files, manifest }: Addon): Addon["files"] {
  return { ...files, "manifest.json": Buffer.from(JSON.stringify(manifest)) };
}
