/** The overview's part on the config: its flags, its age and its reach. */
import { HOUR, MINUTE } from "../../../core/base/time.js";
import { note } from "../../report/rendering/page.js";
import { escape, lineChart } from "../../report/rendering/svg.js";
import { ago, count, counted, dateAndHour, percent } from "../../report/words.js";
import type { LiveConfig } from "../live-config.js";
import type { Reach } from "../reach.js";
import type { Guard } from "../rollback.js";
import { listing } from "./listing.js";
import { ruleLinesOf, type RuleLine } from "./rule-words.js";

const TICKS = [10 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 6 * HOUR];
const MAX_TICKS = 6;

const ruleItem = ({ text, mark }: RuleLine): string =>
  `<li>${mark ? `<span class="tag ${mark === "Forced" ? "" : "harm"}">${mark}</span> ` : ""}${escape(text)}</li>`;

function flagsSection(live: LiveConfig, now: number): string {
  const rows = ruleLinesOf(live, now).map(([flag, lines]) => [
    `<code>${escape(flag)}</code>`,
    `<ul>${lines.map(ruleItem).join("")}</ul>`,
  ]);
  return `<section><h2>Flags</h2>${
    rows.length
      ? listing("rules", "Flags", ["Flag", "Rules, of which the first that matches decides"], rows)
      : "<p>The config has no rule, so everyone has the add-on's defaults.</p>"
  }</section>`;
}

function reachChart({ history }: Reach, now: number): string {
  if (!history.length) return "";
  const [from, until] = [Math.min(history[0]!.at, now - HOUR / 2), now];
  const step = TICKS.find((each) => (until - from) / each < MAX_TICKS) ?? TICKS.at(-1)!;
  const first = Math.ceil(from / step) * step;
  return lineChart(
    "Reach",
    "The share of polls in each five minutes, by the time in UTC. A browser shows its new file at the poll after the one that fetched it.",
    [
      {
        name: "Polls that had this file",
        style: 0,
        points: history.map(({ at, share }) => ({ x: at, y: share })),
      },
    ],
    {
      domain: [from, until],
      ticks: Array.from(
        { length: Math.floor((until - first) / step) + 1 },
        (_, index) => first + index * step,
      ),
      format: (time) => new Date(time).toISOString().slice(11, 16),
    },
    { domain: [0, 1], format: percent },
    "h3",
  );
}

function reachWords({ share, polls, older }: Reach): string {
  return share === null
    ? "<p>Its reach isn't known, as no recent poll was counted. Only a collector with <code>--config</code> counts them.</p>"
    : `<p>Its reach is <strong>${percent(share)}</strong>: of ${counted(polls, "recent poll")}, ${count(older)} had another file.</p>`;
}

function rollbackWords({ standby, obstacle, live }: Guard): string {
  if (!standby) return "The monitor has no standby files, so it rolls nothing back.";
  if (!live.running.size) return "It has no study running, so there is nothing to roll back.";
  if (obstacle || !standby.usable.length) return "The monitor can't roll back now.";
  return live.standbyOf
    ? "A further rollback would end every study. Sign and publish the config again, so that each has a standby file of its own."
    : "The standby files fit it, so the monitor can roll back.";
}

export function configSections(guard: Guard, reach: Reach, now: number): string {
  const { live } = guard;
  // A sequence is the time of signing, unless a clock was wrong.
  const signed =
    live.sequence <= now + MINUTE
      ? `was signed on ${dateAndHour(live.sequence)}, ${ago(now - live.sequence)}`
      : "has a sequence in the future";
  return `${flagsSection(live, now)}
    <section><h2>Config</h2><p>The config ${signed}.${live.standbyOf ? " The live file is one of its standby files, from a rollback." : ""}</p>
    ${reachWords(reach)}<p>${rollbackWords(guard)}</p>${reachChart(reach, now)}
    ${note(`Sequence ${live.sequence}. The reach shows that the file was downloaded, and not that it was accepted.`)}</section>`;
}
