/**
 * Nearly every line is laid out just as the library writes it. One pattern checks such a line and
 * finds its members, several times faster than parsing it. Any other line is parsed.
 */
import { USUAL_TIME as DATE } from "./usual-time.js";

export const MAX_ID = 128;
export const MAX_NAME = 256;

// Lengths are checked afterwards: a counted repeat takes half as long again.
const ID = String.raw`[\w.:@-]+`;
const CHARACTER = String.raw`[^"\\\x00-\x1f]`;
const NAME = `${CHARACTER}+`;
/** With no `\u` escape, which can spell what a database refuses. */
const STRING = String.raw`"${CHARACTER}*(?:\\["\\/bfnrt]${CHARACTER}*)*"`;
const PAIR = String.raw`${STRING}:(?:${STRING}|true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?)`;
const FLAT = String.raw`\{(?:${PAIR}(?:,${PAIR})*)?\}`;
const DATA = [
  `"attributes":${FLAT}`,
  `"event":${STRING},"properties":${FLAT}`,
  `"study_state":${STRING}(?:,"study_state_fullname":${STRING})?`,
  `"jwe":${STRING}`,
].join("|");

const START = String.raw`^\{"id":"(${ID})","type":"(shield-study(?:-addon)?)","creationDate":"(${DATE})","clientId":"(${ID})",`;
const USUAL = new RegExp(
  START +
    String.raw`"seq":(0|[1-9]\d{0,14}),"payload":\{"version":3,"study_name":"(${NAME})","branch":"(${NAME})",` +
    String.raw`"addon_version":"(${NAME})","shield_version":"(${NAME})","type":"\2","testing":(true|false),` +
    String.raw`"data":(\{(?:${DATA})\})\}(?:,"sentAt":"(${DATE})")?(?:,"receivedAt":"(${DATE})")?\}$`,
);

/**
 * Each member is a slice that keeps the whole text in memory, so `detached` what you keep.
 */
export type UsualLine = [
  line: string,
  id: string,
  type: "shield-study" | "shield-study-addon",
  creationDate: string,
  clientId: string,
  seq: string,
  study: string,
  branch: string,
  addonVersion: string,
  libraryVersion: string,
  testing: string,
  data: string,
  sentAt: string | undefined,
  receivedAt: string | undefined,
];

export function matchUsual(line: string): UsualLine | null {
  const usual = USUAL.exec(line) as UsualLine | null;
  if (!usual) return null;
  const [id, clientId, study, branch] = [usual[1], usual[4], usual[6], usual[7]];
  const fits =
    Math.max(id.length, clientId.length) <= MAX_ID &&
    Math.max(study.length, branch.length) <= MAX_NAME;
  return fits ? usual : null;
}

/** A copy that doesn't hold on to the text that it was cut from. */
export const detached = (text: string): string => ` ${text}`.slice(1);
