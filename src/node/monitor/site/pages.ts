/** The overview, and the page around each study's report. */
import { htmlPage } from "../../report/rendering/page.js";
import { escape } from "../../report/rendering/svg.js";
import type { Finding } from "../findings/finding.js";
import { SITE_HEADING } from "../out-folder.js";
import type { StoreState } from "../read-store.js";
import type { Situation } from "../situation.js";
import type { StudyStatus } from "../study-status.js";
import { AGE_SCRIPT, ageLines } from "./age.js";
import { configSections } from "./config-section.js";
import { activityOf, headlineOf } from "./headline.js";
import { SITE_STYLE } from "./site-style.js";
import { studyTables } from "./study-rows.js";

export interface Site extends Situation {
  /** The gravest first. */
  findings: Finding[];
  store: StoreState;
  /** The minutes between passes, if that is known. */
  every?: number;
}

const NO_STUDY = "A study appears here with its first ping, its plan, or its entry in the config.";

/** The classes of the report's own box for a decision. */
const lookOf = ([gravest]: Finding[]): string =>
  !gravest ? "ship" : gravest.level === "warning" ? "check" : "has-harm";

/** The first one's title is the headline above the list. */
function findingList(findings: Finding[], linkOf: (finding: Finding) => string = () => ""): string {
  const items = findings.map(
    (each, index) =>
      `<li>${index ? `<strong>${escape(each.title)}</strong> ` : ""}${escape(each.text)}${linkOf(each)}</li>`,
  );
  return items.length ? `<ul class="findings">${items.join("")}</ul>` : "";
}

export function overviewPage({ findings, studies, guard, reach, now, every }: Site): string {
  const headline = headlineOf(findings, studies);
  function linkOf({ study }: Finding): string {
    const found = studies.find(({ name }) => name === study);
    return found ? ` <a href="${found.page}">Report on ${escape(found.name)}</a>` : "";
  }
  const { current, finished } = studyTables(
    studies,
    findings.flatMap(({ study }) => study ?? []),
    now,
  );
  const body = `<div class="overview">${SITE_HEADING}${ageLines(now, every)}
    <div class="decision ${lookOf(findings)}"><p class="answer">${escape(headline)}</p>${findingList(findings, linkOf)}</div>
    <p>${escape(studies.length ? activityOf(studies) : NO_STUDY)}</p>
    ${current}${guard && reach ? configSections(guard, reach, now) : ""}${finished}</div>`;
  return htmlPage({
    title: `${headline} Studies and flags`,
    body,
    moreStyle: SITE_STYLE,
    script: AGE_SCRIPT,
  });
}

export function studyPage(study: StudyStatus, { findings, store, now, every }: Site): string {
  const { name, state, rolledBack } = study;
  // A fault that names no study may bear on any.
  const own = findings.filter(
    (each) => each.study === name || (!store.isWhole && store.findings.includes(each)),
  );
  const isCurrent = state === "running" || own.length > 0;
  const title = own[0]?.title ?? (rolledBack ? "This study was rolled back." : "");
  const report =
    store.results.get(name)?.section ??
    `<section><h2>${escape(name)}</h2><div class="decision wait"><p class="answer">${own.some(({ level }) => level === "fault") ? "There is no report." : "No pings yet."}</p></div></section>`;
  // A finished study's page has no time in it, and so isn't written again.
  const body = `<nav><a href="../index.html">All studies</a></nav><h1>Study report</h1>${isCurrent ? ageLines(now, every) : ""}
    ${title && `<div class="decision ${own.length ? lookOf(own) : "stop"}"><p class="answer">${escape(title)}</p>${findingList(own)}</div>`}${report}`;
  return htmlPage({
    title: `${name}: study report`,
    body,
    moreStyle: SITE_STYLE,
    script: isCurrent ? AGE_SCRIPT : undefined,
  });
}
