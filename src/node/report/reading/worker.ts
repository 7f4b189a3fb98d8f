import { parentPort, workerData } from "node:worker_threads";
import { folderSource } from "../../data/folder.js";
import type { Snapshot } from "../../data/source.js";
import { readShare, type ShareOptions } from "./share.js";

const { snapshot, options } = workerData as { snapshot: Snapshot; options: ShareOptions };
parentPort!.postMessage(await readShare(folderSource(snapshot), options));
