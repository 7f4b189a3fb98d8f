/**
 * Nearly every line is laid out just as the library writes it. One pattern checks such a line and
 * finds its members, several times faster than parsing it. Any other line is parsed.
 */

const ID = String.raw`[\w.:@-]{1,128}`;
const DATE = String.raw`\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z`;
const CHARACTER = String.raw`[^"\\\x00-\x1f]`;
const NAME = `${CHARACTER}{1,256}`;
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

export const matchUsual = (line: string): UsualLine | null => USUAL.exec(line) as UsualLine | null;

/** A copy that doesn't hold on to the text that it was cut from. */
export const detached = (text: string): string => ` ${text}`.slice(1);
