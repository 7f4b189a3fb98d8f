import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { folderSource, snapshotOf } from "../../build/node/data/folder.js";
import { calendarOf } from "../../build/node/report/calendar.js";
import { hashOf } from "../../build/node/report/columns/text-index.js";
import { cutoffsOf, readFinalLooks } from "../../build/node/report/final-look.js";
import { checkPlan, planOfSums } from "../../build/node/report/plan.js";
import { readPings } from "../../build/node/report/reading/read.js";
import { analyseAll, makeReport } from "../../build/node/report/report.js";
import { findParts } from "../../build/node/report/summaries/find-parts.js";
import { foldPart } from "../../build/node/report/summaries/write-part.js";
import { newFolder } from "../support/addons.js";
import { awkwardPlan, awkwardStudy, METRICS, writeWithdrawals } from "../support/awkward-study.js";
import { folderWith } from "../support/cli.js";
import { dayOf } from "../support/pings.js";

async function outcomeOf(source, options) {
  const reading = await readPings(source, options);
  const finalLooks = await readFinalLooks(source, reading, options);
  const analyses = analyseAll(reading, { ...options, finalLooks });
  return {
    report: makeReport(analyses, reading),
    calendars: analyses.map(calendarOf),
    cutoffs: [...cutoffsOf(reading.studies, options).values()],
  };
}

async function summariesOf(pings, parts, options) {
  const folder = newFolder();
  for (let part = 0; part < parts; part++) {
    const own = pings.filter(({ clientId }) => hashOf(clientId) % parts === part);
    const folded = await foldPart(folderSource(snapshotOf(folderWith(own))).blocks(), options, {});
    writeFileSync(join(folder, `part-${part}`), [...folded.text([], () => undefined)].join(""));
  }
  return folderSource(await findParts(folder));
}

const maybe = (...values) => fc.constantFrom(undefined, ...values);
const cases = fc.record({
  seed: fc.nat(),
  clients: fc.constantFrom(3, 40, 300, 300),
  parts: fc.integer({ min: 1, max: 7 }),
  threads: fc.constantFrom(1, 1, 1, 3),
  isShuffled: fc.boolean(),
  includeTesting: fc.boolean(),
  plan: fc.option(
    fc.record({
      population: maybe("exposed"),
      finalLook: maybe({ participants: 20 }, { participants: 120 }, { date: dayOf(5.7) }),
      enrolledFrom: maybe(undefined, dayOf(1)),
      metrics: fc.shuffledSubarray(METRICS, { minLength: 1 }),
    }),
  ),
});

describe("a report on summaries (slow)", () => {
  it("equals that on the pings, for any study, plan and number of parts", async () => {
    const cutoffsMet = new Set();
    async function holds({ seed, clients, parts, threads, isShuffled, includeTesting, plan }) {
      const { pings, withdrawals } = awkwardStudy(seed, clients);
      if (isShuffled) pings.sort((a, b) => hashOf(a.id + a.sentAt) - hashOf(b.id + b.sentAt));
      const options = {
        plans: [plan ? checkPlan(awkwardPlan(plan)) : planOfSums(["ms"])],
        explores: !plan,
        includeTesting,
        keepsDays: true,
      };
      const data = folderWith(pings);
      writeWithdrawals(data, withdrawals);
      const store = folderSource(snapshotOf(data));
      const plain = await outcomeOf(store, options);
      const { blocks, snapshot } = await summariesOf(pings, parts, options);
      const inParts = { ...options, fromSummaries: true, threads };
      assert.deepEqual(await outcomeOf({ ...store, blocks, snapshot }, inParts), plain);
      for (const { takesLatePings } of plain.cutoffs) cutoffsMet.add(takesLatePings);
    }
    await fc.assert(fc.asyncProperty(cases, holds), { seed: 1, numRuns: 100, endOnFailure: true });
    assert.equal(cutoffsMet.size, 2, "final looks, both after an outage and with none");
  });
});
