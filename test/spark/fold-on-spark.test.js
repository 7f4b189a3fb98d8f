import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { newFolder } from "../support/addons.js";
import { awkwardPlan, awkwardStudy, writeWithdrawals } from "../support/awkward-study.js";
import { CLI, cli, jsonReport, ndjson, planOption } from "../support/cli.js";
import { encryptEvents } from "../support/encrypted.js";
import { installSpark } from "../support/spark.js";

const PARTS = 6;
const FOLD = [process.execPath, CLI, "fold"];

describe("the job on Apache Spark", () => {
  let submit, data, plan, key, summaries, plain;

  function runJob(fold, { pings = data, out = join(newFolder(), "summaries") } = {}) {
    // So that a plain file is read in several pieces, as a large one is.
    const options = ["--conf", "spark.sql.files.maxPartitionBytes=500k"];
    const shipped = ["--files", `${plan[1]},${key[1]}`];
    const job = ["--parts", `${PARTS}`, pings, out, "--", ...fold];
    return { ...submit([...options, ...shipped], job), out };
  }

  function summariesFrom(fold) {
    const { status, said, out } = runJob(fold);
    assert.equal(status, 0, said.slice(-4000));
    return out;
  }

  const reportOn = (folder) => ["--summaries", folder, "--data", data, ...plan];

  before(async function () {
    this.timeout(1_200_000);
    submit = installSpark();
    const { pings, withdrawals } = awkwardStudy(1, 3000);
    key = ["--key", await encryptEvents(pings)];
    plan = planOption(awkwardPlan({ finalLook: { participants: 1000 } }));
    writeWithdrawals((data = newFolder()), withdrawals);
    const size = Math.ceil(pings.length / 4);
    const text = (n) => ndjson(pings.slice(n * size, (n + 1) * size));
    writeFileSync(join(data, "pings-000001.ndjson.gz"), gzipSync(text(0)));
    writeFileSync(join(data, "pings-000002.ndjson"), `\uFEFF${text(1).replaceAll("\n", "\r\n")}`);
    writeFileSync(join(data, "pings-000003.ndjson"), `${text(2)}\n\0\0\0\n{"id":"torn`);
    writeFileSync(join(data, "pings-000004.ndjson.gz"), gzipSync(text(3)));
    plain = await jsonReport("--data", data, ...plan, ...key);
    const shipped = ["--plan", basename(plan[1]), "--key", basename(key[1])];
    summaries = summariesFrom([...FOLD, ...shipped]);
  });

  it("gives the plain report, with withdrawals, devices, a cap, encrypted pings and a final look", async () => {
    const study = plain.studies.find(({ name }) => name === "trial");
    const [control, badge] = study.results[0].branches;
    assert.ok(study.withdrawn > 50 && study.onSeveralDevices > 50 && badge.value > control.value);
    assert.deepEqual([control.atFinalLook.n + badge.atFinalLook.n, plain.badLines], [1000, 2]);
    const parts = readdirSync(summaries).filter((name) => name.startsWith("part-"));
    assert.equal(parts.length, PARTS);
    assert.deepEqual(await jsonReport(...reportOn(summaries)), plain);
  });

  it("counts nobody twice when each task fails after its output, and Spark runs it again", async () => {
    const attempts = newFolder();
    // A part is known by its summaries, which the first attempt leaves a mark of.
    const failsOnce = `out=$("$@") && echo "$out" && ! mkdir "${attempts}/$(echo "$out" | cksum)"`;
    const again = summariesFrom(["sh", "-c", failsOnce, "sh", ...FOLD, ...plan, ...key]);
    assert.equal(readdirSync(attempts).length, PARTS);
    assert.deepEqual(await jsonReport(...reportOn(again)), plain);
  });

  it("has a part refused that is cut short or missing", async () => {
    const copy = newFolder();
    cpSync(summaries, copy, { recursive: true });
    const part = join(copy, "part-00003");
    truncateSync(part, readFileSync(part).lastIndexOf("\n", -2) + 1);
    const cut = await cli("report", ...reportOn(copy));
    assert.deepEqual([cut.code, /part-00003 is cut short/.test(cut.stderr)], [1, true]);
    rmSync(part);
    const missing = await cli("report", ...reportOn(copy));
    assert.deepEqual([missing.code, /part-00003 is missing/.test(missing.stderr)], [1, true]);
  });

  it("fails with fold's own words, and leaves nothing that passes for summaries", async () => {
    const { status, said, out } = runJob([...FOLD, ...plan]);
    assert.deepEqual([status, /pings are encrypted, so --plan needs --key/.test(said)], [1, true]);
    assert.match((await cli("report", ...reportOn(out))).stderr, /is missing/);
  });

  it("refuses a folder with no pings, and to write into one that exists", () => {
    assert.match(runJob(FOLD, { pings: newFolder() }).said, /has no files of pings/);
    assert.match(runJob(FOLD, { out: summaries }).said, /exists: give the summaries a new folder/);
  });
});
