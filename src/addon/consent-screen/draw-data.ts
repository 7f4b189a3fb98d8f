/**
 * Draws "See what is stored and sent": a summary in plain words, then the unsent pings and the state as JSON.
 */
import { queued } from "../../core/pings/outbox.js";
import type { Ping } from "../../core/pings/pings.js";
import { hasWithdrawn } from "../../core/study/record.js";
import { element } from "../base/element.js";
import type { Overview } from "../studies/api/overview.js";
import { setPhrase, type Label, type Phrase, type Say } from "./labels.js";

function sentFacts({ studies }: Overview, say: Say): Phrase[] {
  const sending = studies.filter(
    ({ record, settings }) =>
      settings.sends && !hasWithdrawn(record) && (settings.isPresent || record.seq),
  );
  if (!sending.length) return [say("sentNothing")];
  const places = sending.flatMap(({ settings }) =>
    settings.endpoint ? new URL(settings.endpoint).host : [],
  );
  const more: [Label, unknown][] = [
    ["sentDays", sending.some(({ settings }) => settings.heartbeat)],
    [
      "sentId",
      sending.some(({ record, settings }) => record.participantId ?? settings.wantsParticipantId),
    ],
  ];
  return [
    ...[...new Set(places)].map((place) => say("sentTo", { place })),
    say("sentBasics"),
    ...more.filter(([, applies]) => applies).map(([label]) => say(label)),
    say("sentEvents"),
  ];
}

export function dataNodes(overview: Overview, unsent: Ping[], say: Say): Node[] {
  const text = (words: Phrase, className = ""): Node =>
    setPhrase(element("p", { className }), words);
  // The block scrolls, so it needs a `tabIndex` for keyboard users.
  const json = (label: Label, value: unknown): Node => {
    const node = element("pre", { dir: "ltr", tabIndex: 0 }, JSON.stringify(value, null, 2));
    node.setAttribute("role", "group");
    const { text: name, isEnglish } = say(label);
    node.setAttribute("aria-label", name);
    if (isEnglish) node.lang = "en";
    return node;
  };
  const waiting = overview.studies.reduce((sum, { record }) => sum + queued(record.outbox), 0);
  const more = waiting - unsent.length;
  return [
    text(say("sent"), "caption"),
    ...sentFacts(overview, say).map((fact) => text(fact)),
    text(say("unsent"), "caption"),
    ...(unsent.length ? [json("unsent", unsent)] : []),
    ...(more > 0 ? [text(say("unsentMore", { count: `${more}` }))] : []),
    ...(waiting ? [] : [text(say("unsentNone"))]),
    text(say("stored"), "caption"),
    json("stored", overview.state),
  ];
}
