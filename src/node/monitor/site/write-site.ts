import type { Files, OutFolder } from "../out-folder.js";
import { CACHE_FOLDER, cacheFiles } from "../result-cache.js";
import { PAGES_FOLDER } from "../study-status.js";
import { overviewPage, studyPage, type Site } from "./pages.js";
import { statusJson } from "./status-json.js";

/** The overview comes after the pages that it links to, and old pages go only once nothing links to them. */
export function writeSite(out: OutFolder, site: Site): void {
  const files: Files = [
    ...cacheFiles(site.store),
    ...site.studies.map((study): Files[number] => [study.page, studyPage(study, site)]),
    ["status.json", statusJson(site)],
    ["index.html", overviewPage(site)],
  ];
  out.put(files);
  const kept = new Set(files.map(([path]) => path));
  out.prune(PAGES_FOLDER, /\.html$/, kept);
  out.prune(CACHE_FOLDER, /\.json$/, kept);
}
