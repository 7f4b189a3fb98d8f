/** The report as one page that needs nothing else. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { notesOf, rowsOf, sampleRatioOf } from "./layout.js";
import type { Report, StudyReport } from "./report.js";

const escape = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const uPlotFile = (name: string): string =>
  readFileSync(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), "utf8");

const STYLE = `
  :root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
  body { max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
  table { border-collapse: collapse; font-variant-numeric: tabular-nums }
  .figures th, .figures td { padding: .2rem 1rem; text-align: right; border-bottom: 1px solid #8884 }
  .figures th:first-child { padding-left: 0; text-align: left; font-weight: normal }
  .flagged { padding: .5rem 1rem; border-left: 4px solid #d55e00; font-weight: bold }
  .charts { display: flex; flex-wrap: wrap; gap: 2rem; margin-top: 1.5rem }
  .uplot { font-family: inherit } .u-title { font-size: 1rem }`;

const DRAW = `
  const colours = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];
  const ink = getComputedStyle(document.body).color;
  const axis = (label, more) => ({ label, stroke: ink, grid: { stroke: "#8883", width: 1 }, ticks: { show: false }, ...more });
  const size = { width: Math.min(475, document.body.clientWidth), height: 300 };
  for (const box of document.querySelectorAll(".charts")) {
    const branches = JSON.parse(box.dataset.branches);
    const days = [...new Set(branches.flatMap((b) => b.survival.map((point) => point.days)))].sort((a, b) => a - b);
    const at = ({ survival }, day) =>
      day <= survival.at(-1)?.days ? 100 * survival.findLast((point) => point.days <= day).survival : null;
    new uPlot({
      ...size,
      title: "Time in the study (Kaplan-Meier)",
      scales: { x: { time: false }, y: { range: [0, 100] } },
      axes: [axis("Days"), axis("Still in, %")],
      series: [{ label: "Day" }, ...branches.map((b, i) => ({
        label: b.name, stroke: colours[i % 6], width: 2, points: { show: false }, paths: uPlot.paths.stepped({ align: 1 }),
      }))],
    }, [days, ...branches.map((b) => days.map((day) => at(b, day)))], box);

    const places = branches.map((_, i) => i);
    const bar = (label, fill, align) => ({ label, fill, stroke: fill, points: { show: false }, paths: uPlot.paths.bars({ size: [0.3, 70], align }) });
    new uPlot({
      ...size,
      title: "Participants by branch",
      scales: { x: { time: false, range: [-0.5, branches.length - 0.5] }, y: { range: (_, low, high) => [0, high * 1.1 || 1] } },
      axes: [axis(" ", { splits: () => places, values: () => branches.map((b) => b.name) }), axis("Participants", { size: 60 })],
      series: [{ label: "Branch", value: (_, i) => branches[i]?.name ?? "--" }, bar("Enrolled", colours[0], -1), bar("By the weights", "#999", 1)],
    }, [places, branches.map((b) => b.enrolled), branches.map((b) => b.expected)], box);
  }`;

function section(study: StudyReport): string {
  const [names = [], ...rows] = rowsOf(study).map((row) => row.map(escape));
  const figures = `
    <table class="figures">
      <tr>${names.map((name) => `<th scope="col">${name}</th>`).join("")}</tr>
      ${rows.map(([label, ...cells]) => `<tr><th scope="row">${label}</th><td>${cells.join("</td><td>")}</td></tr>`).join("\n")}
    </table>
    <p${study.srm.flagged ? ' class="flagged"' : ""}>${escape(sampleRatioOf(study))}</p>
    <div class="charts" data-branches="${escape(JSON.stringify(study.branches))}"></div>`;
  const notes = notesOf(study)
    .map((note) => `<li>${escape(note)}</li>`)
    .join("");
  return `<h2>${escape(study.name)}</h2>${study.branches.length ? figures : "<p>No participants.</p>"}<ul>${notes}</ul>`;
}

export function htmlReport({ studies, badLines }: Report): string {
  const script = `${uPlotFile("uPlot.iife.min.js")}\n${DRAW}`;
  const hash = createHash("sha256").update(script).digest("base64");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>Study report</title>
<style>${uPlotFile("uPlot.min.css")}${STYLE}</style>
<h1>Study report</h1>
${badLines ? `<p class="flagged">Lines that couldn't be read: ${badLines}</p>` : ""}
${studies.map(section).join("\n") || "<p>No pings yet.</p>"}
<script>${script}</script>
</html>
`;
}
