/** What `check` can read from the scripts of an add-on's background. */
import type { Program } from "estree";
import { messageOf } from "../../core/base/errors.js";
import type { Addon } from "../addon-files.js";
import type { BrowserName } from "../testing/executables.js";
import { backgroundFiles, codeOf, textOf } from "./background-files.js";
import { hasFlags, hasStudy } from "./check-flags.js";
import { setupFactsOf, type SetupFacts } from "./setup-facts.js";
import { borrowingWarnings, classicWarnings } from "./setup-warnings.js";
import { parseScript, Values } from "./values.js";

/** The name of its port, which outlives renaming and minifying. */
export const CLASSIC_MARK = "webext-study.v5";
/** That file has every plug-in, whether it is used or not. */
const STANDALONE_MARK = "/*! webext-study (MIT). Includes jose (MIT). */";

export interface Source extends SetupFacts {
  /** Without the library's own files, and without comments. */
  code: string;
  /** The same, by path. */
  scripts: Map<string, Program>;
  hasStudy: boolean;
  hasFlags: boolean;
  /** What is odd in the setup, and why the rest may be incomplete. */
  warnings: string[];
}

export const sendsData = (source: Source): boolean => source.sendsPings || source.opensUrls;

export const isLibraryFile = (addon: Addon, path: string): boolean =>
  textOf(addon, path).startsWith(STANDALONE_MARK) || textOf(addon, path).includes(CLASSIC_MARK);

export const isScript = (path: string): boolean => /\.[cm]?js$/.test(path);

export function readSource(addon: Addon, browser: BrowserName): Source {
  const ownOf = (paths: string[]): string[] =>
    paths.filter((path) => isScript(path) && !isLibraryFile(addon, path));
  const usesLibrary = (path: string): boolean =>
    hasStudy(codeOf(addon, path)) || hasFlags(codeOf(addon, path));
  const loaded = backgroundFiles(addon, browser);
  const hasClassic = loaded.some((path) => textOf(addon, path).includes(CLASSIC_MARK));
  // A bundler's chunks are loaded by names that it computes.
  const unseen =
    hasClassic || ownOf(loaded).some(usesLibrary)
      ? []
      : ownOf(Object.keys(addon.files)).filter(usesLibrary);
  const warnings = unseen.map(
    (path) =>
      `the background doesn't plainly load ${path}, which uses the library: see with "webext-study run" that it does`,
  );

  const scripts = new Map<string, Program>();
  const paths = [...ownOf(loaded), ...unseen];
  for (const path of paths) {
    try {
      scripts.set(path, parseScript(textOf(addon, path)));
    } catch (error) {
      warnings.push(`can't read the setup from ${path}: ${messageOf(error)}`);
    }
  }
  const values = new Values([...scripts.values()]);
  const facts = setupFactsOf(values);
  warnings.push(...(hasClassic ? classicWarnings(values) : borrowingWarnings(values)));
  for (const path of unseen) scripts.delete(path);
  const code = paths.map((path) => codeOf(addon, path)).join("\n");
  const found = { hasStudy: hasClassic || hasStudy(code), hasFlags: hasFlags(code) };
  // The same keys may be the add-on's own, or a flag's name.
  const { pings, config, recipe } = facts.requests;
  return {
    ...facts,
    ...(!found.hasStudy && { sendsPings: false, opensUrls: false, categories: [] }),
    requests: {
      pings: found.hasStudy ? pings : [],
      recipe: found.hasStudy ? recipe : [],
      config: found.hasFlags ? config : [],
    },
    ...found,
    code,
    scripts,
    warnings,
  };
}
