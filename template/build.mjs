// Builds dist/firefox and dist/chromium.
import { copyFileSync } from "node:fs";
import { buildSync } from "esbuild";

for (const browser of ["firefox", "chromium"]) {
  const outdir = `dist/${browser}`;
  buildSync({ entryPoints: ["src/background.ts", "src/consent.ts"], bundle: true, outdir });
  copyFileSync("src/consent.html", `${outdir}/consent.html`);
  copyFileSync(`manifest.${browser}.json`, `${outdir}/manifest.json`);
}
