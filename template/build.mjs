// Builds dist/firefox and dist/chromium.
import { copyFileSync } from "node:fs";
import { buildSync } from "esbuild";

for (const browser of ["firefox", "chromium"]) {
  buildSync({ entryPoints: ["src/background.ts"], bundle: true, outdir: `dist/${browser}` });
  copyFileSync(`manifest.${browser}.json`, `dist/${browser}/manifest.json`);
}
