// The same tests on both of the collector's stores.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { openSource } from "../../build/node/cli/stores.js";
import { newFolder } from "./addons.js";
import { cli, folderWith } from "./cli.js";
import { ids, start, stopAll, storedIn } from "./collectors.js";
import { findPostgres, sql, startPostgres } from "./postgres.js";

export const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
export const receivedAgo = (days, pings) => {
  const receivedAt = daysAgo(days);
  return pings.map((ping) => ({ ...ping, receivedAt }));
};
/** These pings as the client of the first list would have sent them. */
export const sentBy = ([{ clientId }], pings) => pings.map((ping) => ({ ...ping, clientId }));

/** What a test does to a store, given the flags that name it. */
function handleOn(options, flags, more) {
  const run = (command, ...words) => cli(command, ...flags, ...words);
  return {
    ...options,
    ...more,
    flags,
    run,
    /** Stores these pings with the times of receipt that they have. */
    seed: (pings) => run("restore", folderWith(pings), "--force"),
    /** Runs a collector until it has taken these pings. */
    async collect(pings, ...words) {
      const collector = await start(...flags, ...words);
      await collector.post(pings);
      await collector.stop();
      return collector;
    },
    async backUp() {
      const out = join(newFolder(), "backup");
      const { code, stderr } = await run("backup", "--out", out);
      if (code) throw new Error(stderr);
      return out;
    },
    async thinnings() {
      const source = await openSource(options);
      return source.thinnings().finally(source.close);
    },
  };
}

export function fileStoreAt(data = join(newFolder(), "pings")) {
  mkdirSync(data, { recursive: true });
  return handleOn({ data }, ["--data", data], {
    ids: async () => (existsSync(data) ? ids(storedIn(data)) : []),
    lose: async () => rmSync(data, { recursive: true }),
  });
}

export function databaseAt(databaseUrl) {
  return handleOn({ databaseUrl }, ["--database-url", databaseUrl], {
    ids: async () => ids(await sql(databaseUrl, "SELECT id FROM webext_study_pings")),
    lose: () => sql(databaseUrl, "DROP SCHEMA public CASCADE; CREATE SCHEMA public"),
    sql: (text, values) => sql(databaseUrl, text, values),
    tool: (name, words, input) =>
      execFileSync(join(findPostgres(), name), ["--dbname", databaseUrl, ...words], { input }),
  });
}

/** @param tests Gets the function that resolves with a new, empty store. */
export function inFiles(title, tests) {
  describe(`${title}, in files`, () => {
    afterEach(stopAll);
    tests(async () => fileStoreAt());
  });
}

export function inPostgres(title, tests) {
  (findPostgres() ? describe : describe.skip)(`${title}, in PostgreSQL`, () => {
    let postgres;
    before(async () => (postgres = await startPostgres()));
    afterEach(stopAll);
    after(() => postgres.stop());
    tests(async () => databaseAt(await postgres.newDatabase()));
  });
}

/** @param own The tests of one store alone, as `files` and `postgres`. */
export function inBothStores(title, tests, own = {}) {
  inFiles(title, (newStore) => [tests, own.files].forEach((each) => each?.(newStore)));
  inPostgres(title, (newStore) => [tests, own.postgres].forEach((each) => each?.(newStore)));
}
