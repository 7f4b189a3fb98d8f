import assert from "node:assert/strict";
import { bundle } from "../../bench/size.js";

const source = bundle(`export * from "./examples/search-study/src/query.ts";`, { format: "esm" });
const { runQuery } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
const provider = (name, priority, results) => ({ name, priority: () => priority, results });
const result = (type, url, heuristic) => ({ type, url, title: url, heuristic });

describe("search-study's queries", () => {
  it("run only the active providers of the highest priority, and order their results", async () => {
    const ran = [];
    const found = await runQuery(
      [
        provider("inactive", undefined, () => ran.push("inactive")),
        provider("low", 0, () => ran.push("low")),
        provider("broken", 1, () => Promise.reject(new Error("no"))),
        provider("one", 1, () => [result("bookmark", "b"), result("bookmark", "s")]),
        provider("two", 1, async () => [
          result("search", "s"),
          result("search", "h", true),
          result("tip", "t"),
        ]),
      ],
      {},
    );
    assert.deepEqual(
      [ran, found.map(({ url, provider }) => `${url} ${provider}`)],
      [[], ["h two", "t two", "s two", "b one"]],
    );
  });

  it("give nothing once they are cancelled", async () => {
    const query = new AbortController();
    const running = runQuery(
      [provider("slow", 0, async () => [result("tip", "t")])],
      {},
      query.signal,
    );
    query.abort();
    assert.equal(await running, undefined);
  });
});
