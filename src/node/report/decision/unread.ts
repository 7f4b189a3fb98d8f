/** Doubts about what came, or was once there, and can't be read. They matter even if it is even. */
import { STRAY_SHARE, type Cohort } from "../cohort.js";
import { placesOf } from "../folding/measures.js";
import { total } from "../statistics/sample-ratio.js";
import { count } from "../words.js";
import { stakesOf } from "./contest.js";
import { branchesAtIssue, doubt, type Doubt, type Evidence } from "./evidence.js";
import { skippedOf, UNOPENED, UNREADABLE } from "./missing-pings.js";
import { couldOverturn } from "./sensitivity.js";

const SET_ASIDE = {
  "no-enrolment": "with no enrolment of their own",
  "unknown-branch": "in a branch that the weights never had",
  "changed-branch": "whose branch changed",
  impossible: "with impossible numbers",
};

export function encryptionDoubts(evidence: Evidence): Doubt[] {
  const { tally, enrolled } = evidence;
  if (!tally.encryptedPings) return [];
  const people = enrolled.filter(({ client }) => client.encryptedPings).length;
  return [
    doubt(
      `Encrypted pings that no --key opens, and that no metric can count: ${count(tally.encryptedPings)} of ${count(tally.dataPings)} data pings.`,
      (people > 0 && tally.encryptedPings >= STRAY_SHARE * tally.dataPings) ||
        couldOverturn(evidence, people),
      UNOPENED,
    ),
  ];
}

function valueDoubts(evidence: Evidence): Doubt[] {
  const { measurements, contest, population, plan, tally } = evidence;
  const branches = branchesAtIssue(evidence);
  return measurements.flatMap((measurement) => {
    const { metric } = measurement;
    const found = placesOf(metric, plan).map((index) => tally.values[index]!);
    if (!found.some(({ other }) => other)) return [];
    const skipped = skippedOf("unreadable", measurement, plan);
    const affected = population.filter(skipped);
    if (!affected.length) return [];
    const atIssue = affected.filter(({ branch }) => branches.includes(branch));
    const isMany = found.some(
      ({ numeric, other }) =>
        other && total(atIssue.map(skipped)) >= STRAY_SHARE * (numeric + other),
    );
    return doubt(
      `Values of "${metric.name}" that aren't numbers, and were left out: ${count(total(affected.map(skipped)))}.`,
      stakesOf(contest).includes(measurement) &&
        (isMany || couldOverturn(evidence, atIssue.length)),
      UNREADABLE,
    );
  });
}

function lineDoubts(evidence: Evidence): Doubt[] {
  const { good, bad } = evidence.lines;
  if (!bad) return [];
  return [
    doubt(
      `Lines that couldn't be read, and may be this study's pings: ${count(bad)}.`,
      bad >= STRAY_SHARE * (good + bad) || couldOverturn(evidence, bad),
      {
        topic: "some lines couldn't be read",
        remedy: "Mend the lines that standard error names, or take those files from a backup.",
      },
    ),
  ];
}

function withdrawalDoubts(evidence: Evidence): Doubt[] {
  const { unplaced } = evidence.withdrawn;
  if (!couldOverturn(evidence, unplaced)) return [];
  return [
    {
      text: `${count(unplaced)} withdrew from branches that the data doesn't name. If those withdrawals were uneven, they could overturn the verdict.`,
      concern: {
        topic: "withdrawals could overturn the verdict",
        remedy:
          "Update the collector, which counts withdrawals by branch. More participants may then outweigh these.",
      },
    },
  ];
}

export function setAsideText(setAside: Cohort["setAside"]): string[] {
  const parts = Object.entries(setAside).map(
    ([reason, number]) => `${count(number)} ${SET_ASIDE[reason as keyof typeof SET_ASIDE]}`,
  );
  return parts.length
    ? [`Clients set aside, and left out of every figure: ${parts.join("; ")}.`]
    : [];
}

export const unreadDoubts = (evidence: Evidence): Doubt[] => [
  ...valueDoubts(evidence),
  ...lineDoubts(evidence),
  ...withdrawalDoubts(evidence),
  ...setAsideText(evidence.cohort.setAside).map((text) => ({ text })),
];
