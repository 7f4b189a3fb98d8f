/** Whether the browser can load the add-on's scripts and pages. */
import type { Node as AcornNode } from "acorn";
import { findNodeAt } from "acorn-walk";
import type { Node, Program } from "estree";
import type { Addon } from "../addon-files.js";
import type { BrowserName } from "../testing/executables.js";
import { inside, listOf, scriptsIn } from "./background-files.js";
import { keyOf } from "./values.js";

/** Outside the background, which has its own messages. */
export function* missingFiles(addon: Addon): Generator<string> {
  const { content_scripts, action, browser_action, options_ui, options_page } = addon.manifest;
  const pages = [
    action?.default_popup,
    browser_action?.default_popup,
    options_ui?.page,
    options_page,
  ]
    .filter((page) => !!page)
    .map((page) => inside(String(page).replace(/[?#].*/, "")));
  const needs = [
    ...(Array.isArray(content_scripts) ? content_scripts : [])
      .flatMap((each) => [...listOf(each?.js), ...listOf(each?.css)])
      .map((path) => ["a content script", inside(path)] as const),
    ...pages.map((page) => ["the manifest", page] as const),
    ...pages.flatMap((page) => scriptsIn(addon, page).map((path) => [page, path] as const)),
  ];
  for (const [who, path] of needs)
    if (!addon.files[path]) yield `${who} needs ${path}, which is missing: add it to the build`;
}

function isImportScripts(node: Node): boolean {
  if (node.type === "ExpressionStatement") return isImportScripts(node.expression);
  if (node.type !== "CallExpression") return false;
  const { callee } = node;
  return (callee.type === "Identifier" ? callee.name : keyOf(callee)) === "importScripts";
}

/** Also behind a test for the function: a module worker has it, and it throws. */
const callsImportScripts = (program: Program): boolean =>
  !!findNodeAt(program as Node & AcornNode, undefined, undefined, (_, node) =>
    isImportScripts(node as Node),
  );

/** @param scripts The background's own, by path. */
export function* loadingFaults(
  { manifest }: Addon,
  browser: BrowserName,
  scripts: Map<string, Program>,
): Generator<string> {
  const { type, page, scripts: listed } = manifest.background ?? {};
  const isInPage = browser === "firefox" && page && !listed;
  for (const [path, program] of scripts) {
    if (
      type !== "module" &&
      !isInPage &&
      program.body.some((each) => /^(Import|Export)/.test(each.type))
    )
      yield `${path} is a module: add "type": "module" to "background", or bundle it`;
    if (browser === "chromium" && type === "module" && callsImportScripts(program))
      yield `${path} calls importScripts, which a module worker can't: use import, or take "type" out of "background"`;
    if (browser === "firefox" && program.body.some(isImportScripts))
      yield `${path} calls importScripts, which Firefox's background lacks: list the files in "scripts"`;
  }
}
