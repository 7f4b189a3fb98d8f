/** Reads a built add-on, from a folder or a zip. */
import { unzipSync } from "fflate";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { messageOf } from "../core/base/errors.js";
import { isObject } from "../core/base/json.js";
import type { ContentPolicy } from "../core/qa/content-policy.js";
import { parseJson } from "./text.js";

/** What addons.mozilla.org accepts. */
const MAX_ADDON_BYTES = 200_000_000;

export type Files = Record<string, Uint8Array>;

export interface Gecko {
  id?: string;
  strict_min_version?: string;
  strict_max_version?: string;
  data_collection_permissions?: { required?: string[]; optional?: string[] };
}

export interface Manifest {
  manifest_version?: number;
  version?: string;
  minimum_chrome_version?: string;
  key?: string;
  hidden?: boolean;
  permissions?: string[];
  host_permissions?: string[];
  optional_permissions?: string[];
  background?: { scripts?: string[]; page?: string; service_worker?: string; type?: string };
  content_security_policy?: ContentPolicy;
  browser_specific_settings?: { gecko?: Gecko; gecko_android?: Gecko };
  applications?: { gecko?: Gecko };
  content_scripts?: ({ js?: string[]; css?: string[] } | null)[];
  action?: { default_popup?: string };
  browser_action?: { default_popup?: string };
  options_ui?: { page?: string };
  options_page?: string;
  experiment_apis?: Record<
    string,
    { schema?: string; parent?: { script?: string }; child?: { script?: string } } | null
  >;
}

export interface Addon {
  files: Files;
  manifest: Manifest;
}

export function geckoOf(manifest: Manifest): Gecko | undefined {
  return (manifest.browser_specific_settings ?? manifest.applications)?.gecko;
}

export function readAddon(path: string): Addon {
  if (!existsSync(path)) throw new Error(`${path} doesn't exist: build the add-on first`);
  if (basename(path) === "manifest.json") return readAddon(dirname(path));
  let total = 0;
  const count = (bytes: number): true => {
    total += bytes;
    if (total > MAX_ADDON_BYTES) throw new Error(`it holds more than ${MAX_ADDON_BYTES / 1e6} MB`);
    return true;
  };
  const noManifest = new Error(`${path} has no manifest.json at its top: name the built add-on`);
  const isFolder = statSync(path).isDirectory();
  if (isFolder && !existsSync(join(path, "manifest.json"))) throw noManifest;
  let files: Files;
  try {
    if (!isFolder && statSync(path).size > MAX_ADDON_BYTES) count(Infinity);
    files = isFolder
      ? Object.fromEntries(readFolder(path, "", count))
      : unzipSync(readFileSync(path), {
          filter: ({ name, originalSize }) => !name.endsWith("/") && count(originalSize),
        });
  } catch (error) {
    throw new Error(`can't read ${path} as an add-on folder or zip: ${messageOf(error)}`, {
      cause: error,
    });
  }
  const bytes = files["manifest.json"];
  if (!bytes) throw noManifest;
  const manifest = parseJson(bytes, join(path, "manifest.json"), { allowTrailingComma: false });
  if (!isObject(manifest))
    throw new Error(`${join(path, "manifest.json")} must hold a JSON object`);
  return { files, manifest };
}

function readFolder(
  root: string,
  prefix: string,
  count: (bytes: number) => void,
): [string, Uint8Array][] {
  return readdirSync(join(root, prefix))
    .filter((name) => name !== ".git" && name !== "node_modules")
    .flatMap((name) => {
      const path = join(root, prefix, name);
      const stat = statSync(path);
      if (stat.isDirectory()) return readFolder(root, `${prefix}${name}/`, count);
      count(stat.size);
      return [[prefix + name, readFileSync(path)]];
    });
}
