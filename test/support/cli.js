import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { newFolder } from "./addons.js";

export const CLI = resolve("dist/cli.js");

/** Takes a last argument like `{ env, cwd }` off. */
function optionsFrom(args) {
  const { env, cwd } = typeof args.at(-1) === "object" ? args.pop() : {};
  return { env: { ...process.env, ...env }, cwd };
}

/** Runs the command to its end. */
export function cli(...args) {
  const options = { ...optionsFrom(args), maxBuffer: 1e9 };
  return new Promise((done) => {
    execFile(process.execPath, [CLI, ...args], options, (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

export async function jsonReport(...args) {
  const { code, stdout, stderr } = await cli("report", "--json", ...args);
  if (code) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** Starts a Node script that prints its origin. */
export async function startServer(...args) {
  const options = optionsFrom(args);
  const child = spawn(process.execPath, args, options);
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const exited = once(child, "close").then(([code]) => code);
  const [line] = await Promise.race([
    once(child.stdout, "data"),
    exited.then(() => Promise.reject(new Error(`the server didn't start: ${log}`))),
  ]);
  const [origin, metricsOrigin] = `${line}`.match(/http:\/\/[^/\s]+/g);
  return {
    origin,
    metricsOrigin,
    log: () => log,
    metrics: async () => (await fetch(`${metricsOrigin}/metrics`)).text(),
    health: async () => (await fetch(`${origin}/health`)).status,
    post: (pings, headers) =>
      fetch(`${origin}/v1/pings`, {
        method: "POST",
        headers,
        body: Array.isArray(pings) ? ndjson(pings) : pings,
      }),
    stop: (signal = "SIGTERM") => (child.kill(signal), exited),
  };
}

export const collect = (...args) => startServer(CLI, "collect", "--port", "0", ...args);
export const ndjson = (pings) => pings.map((ping) => `${JSON.stringify(ping)}\n`).join("");

/** A new folder with these pings, or this text, in one file. */
export function folderWith(content, name = "pings.ndjson") {
  const data = newFolder();
  writeFileSync(join(data, name), Array.isArray(content) ? ndjson(content) : content);
  return data;
}

export const planOption = (plan) => [
  "--plan",
  join(folderWith(JSON.stringify(plan), "plan.json"), "plan.json"),
];

/** The options for a new folder with these pings, and for this plan. */
export const dataAndPlan = (pings, plan) => ["--data", folderWith(pings), ...planOption(plan)];
