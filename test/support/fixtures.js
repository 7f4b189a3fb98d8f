import { readFileSync } from "node:fs";

/** What a release stored in an add-on. The database of the simulated browser is `{ values, pings }`. */
export const fixture = (name) => JSON.parse(readFileSync(`test/fixtures/${name}.json`, "utf8"));
