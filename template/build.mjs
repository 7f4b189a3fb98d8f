// Builds dist/firefox and dist/chromium.
import { copyFileSync } from "node:fs";
import { buildSync } from "esbuild";

for (const browser of ["firefox", "chromium"]) {
  const outdir = `dist/${browser}`;
  buildSync({ entryPoints: ["src/background.ts", "src/consent.ts"], bundle: true, outdir });
  for (const file of ["consent.html", "icon.png"]) copyFileSync(`src/${file}`, `${outdir}/${file}`);
  copyFileSync(`manifest.${browser}.json`, `${outdir}/manifest.json`);
}
