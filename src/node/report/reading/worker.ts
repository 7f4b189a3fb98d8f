import { parentPort, workerData } from "node:worker_threads";
import { folderSource } from "../../data/folder.js";
import { buffersIn } from "../columns/transfer.js";
import type { WorkerData } from "./read.js";
import { readShare } from "./share.js";

const { snapshot, withdrawals, options } = workerData as WorkerData;
const source = { ...folderSource(snapshot), withdrawals: async () => withdrawals };
const reading = await readShare(source, options);
parentPort!.postMessage(
  reading,
  [...reading.studies.values()].flatMap(({ table }) => buffersIn(table)),
);
