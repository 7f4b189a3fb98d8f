import { readFileSync } from "node:fs";

/** What a release stored in the add-on's IndexedDB, as `{ values, pings }`. */
export const fixture = (name) => JSON.parse(readFileSync(`test/fixtures/${name}.json`, "utf8"));
