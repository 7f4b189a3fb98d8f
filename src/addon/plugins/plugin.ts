import type { Plugin } from "../../core/setup/setup.js";
import type { Install } from "../runtime/study/handle.js";

/** Hides a plug-in's hooks behind the public type. */
export const definePlugin = (install: Install): Plugin => install as unknown as Plugin;
