/** Finds the scripts that an add-on's background runs. */
import { posix } from "node:path";
import type { Addon } from "../addon-files.js";
import type { BrowserName } from "../testing/executables.js";

export const listOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(String) : []);
export const inside = (path: unknown, from = ""): string =>
  posix.resolve("/", posix.dirname(from), String(path)).slice(1);
export const textOf = ({ files }: Addon, path: string): string =>
  Buffer.from(files[path] ?? []).toString();

export const codeOf = (addon: Addon, path: string): string =>
  textOf(addon, path).replace(/^\s*(\/\/.*|\/\*[^]*?\*\/)/gm, "");

/** What a module's static imports name. */
export function importsOf(code: string): string[] {
  const statements =
    /(?:^|[;}])\s*(?:import\s*|(?:import|export)\b[\w\s,*{}$]*?\bfrom\s*)["']([^"'\n]+)["']/gm;
  return [...code.matchAll(statements)].map((match) => match[1]!);
}

export const isRelative = (specifier: string): boolean => /^\.{0,2}\//.test(specifier);

/** The add-on's own files among a page's scripts. */
export function scriptsIn(addon: Addon, page: string): string[] {
  const html = textOf(addon, page).replace(/<!--.*?-->/gs, "");
  return [...html.matchAll(/<script[^>]+src=["'](?!\w+:)([^"'?#]+)/gi)].map(([, source]) =>
    inside(source, page),
  );
}

/** The files that the background runs, in order. None if this browser can't run it. */
export function backgroundFiles(addon: Addon, browser: BrowserName): string[] {
  const { scripts, page, service_worker } = addon.manifest.background ?? {};
  const found: string[] = [];
  const seen = new Set<string>();

  function add(path: string): void {
    if (seen.has(path)) return;
    seen.add(path);
    const code = codeOf(addon, path);
    const calls = browser === "chromium" ? (code.match(/importScripts\([^)]*\)/g) ?? []) : [];
    const loaded = calls.flatMap((call) =>
      [...call.matchAll(/["']([^"']+\.m?js)["']/g)].map((match) => match[1]!),
    );
    for (const other of [...loaded, ...importsOf(code).filter(isRelative)])
      add(inside(other, path));
    found.push(path);
  }

  if (browser === "chromium") {
    if (service_worker) add(inside(service_worker));
  } else if (scripts) {
    for (const script of listOf(scripts)) add(inside(script));
  } else if (page) {
    scriptsIn(addon, inside(page)).forEach(add);
    found.push(inside(page));
  }
  return found;
}
