// A server's folders and a team's chat, for the tests of the monitor.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { runPass } from "../../build/node/monitor/pass.js";
import { CLI, cli, ndjson } from "./cli.js";
import { signingDesk } from "./flags.js";
import { hostThat } from "./hosts.js";
import { entryOn, ROLLOUT_PLAN } from "./live-studies.js";

/** A config with a study of each name, on a flag of that name. */
export const configWith = (...names) => ({
  studies: Object.fromEntries(names.map((name) => [name, entryOn(name)])),
});

export const revokedIn = (file) =>
  Object.entries(payloadOf(file).studies ?? {}).flatMap(([name, { revoked }]) =>
    revoked ? name : [],
  );

/** Each message matches the pattern in its place. */
export function assertPosts(desk, ...patterns) {
  const posts = desk.newPosts();
  assert.equal(posts.length, patterns.length, posts.join("\n"));
  patterns.forEach((pattern, index) => assert.match(posts[index], pattern));
}

/** Signs a config with these studies, each with the plan of a guarded rollout. Call `closeHosts` afterwards. */
export async function monitorDesk(...names) {
  const signer = await signingDesk();
  const [data, plans, standby, out] = ["pings", "plans", "standby", "site"].map((name) =>
    join(signer.folder, name),
  );
  for (const folder of [data, plans]) mkdirSync(folder);
  const posts = [];
  const notify = await hostThat(async (response, request) => {
    const { text } = await json(request);
    const status = await desk.answer(text);
    if (status === 200) posts.push(text);
    response.writeHead(status).end();
  });
  const options = { data, plans, config: signer.out, standby, out, notify };
  const words = (more) =>
    Object.entries({ ...options, ...more }).flatMap(([key, value]) =>
      value === undefined ? [] : value === true ? `--${key}` : [`--${key}`, value],
    );
  const desk = {
    ...options,
    signer,
    /** The webhook's status for a message. */
    answer: () => 200,
    /** The messages that the webhook has taken since the last call. */
    newPosts: () => posts.splice(0),
    sign: (config, ...more) => signer.sign(config, { more: ["--standby", standby, ...more] }),
    plan: (name, plan) => writeFileSync(join(plans, `${name}.json`), JSON.stringify(plan)),
    add(pings, name = `${randomUUID()}.ndjson`) {
      writeFileSync(join(data, name), ndjson(pings), { flag: "a" });
      return join(data, name);
    },
    read: (path) => readFileSync(join(out, path), "utf8"),
    status: () => JSON.parse(desk.read("status.json")),
    study: (name) => desk.status().studies.find((each) => each.name === name),
    problems: () =>
      desk
        .status()
        .problems.map(({ text }) => text)
        .join("\n"),
    revoked: () => revokedIn(signer.file()),
    /** Runs the command. An option that is undefined in `more` is left out. */
    run: (more) => cli("monitor", ...words(more)),
    spawn: (more) => spawn(process.execPath, [CLI, "monitor", ...words(more)], { stdio: "ignore" }),
    /** A pass in this process, so much later than now. */
    pass: (later = 0, more) =>
      runPass({ ...options, ...more }, { onNews() {}, warn() {} }, () => Date.now() + later),
  };
  for (const name of names) desk.plan(name, ROLLOUT_PLAN);
  await desk.sign(configWith(...names));
  return desk;
}
