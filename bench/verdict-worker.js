// Runs one share of a row's studies. Each study has its own seed, so the number of threads changes nothing.
import { parentPort } from "node:worker_threads";
import { randomFor } from "../test/support/simulated-studies.js";
import { ROWS } from "./verdict-rows.js";

parentPort.on("message", ({ row, runs }) =>
  parentPort.postMessage(runs.map((run) => ROWS[row][1](randomFor(run)))),
);
