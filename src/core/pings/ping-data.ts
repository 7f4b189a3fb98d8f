/** Checks what an author puts in a ping. Each error names the value at fault. */
import { StudyError } from "../base/errors.js";
import { isObject, jsonBytes } from "../base/json.js";
import type { PingData, Scalar } from "./pings.js";

const MAX_ATTRIBUTE_BYTES = 65_536;
const MAX_EVENT_NAME = 100;
export const MAX_TRAITS = 100;

export type Property = Scalar | Date | null | undefined;

/** The argument of `sendTelemetry`. */
export type Attributes = Readonly<Record<string, Scalar>>;
/** An event's properties, or a participant's traits. */
export type Properties = Readonly<Record<string, Property>>;

function checkFlat<T extends Scalar>(
  given: unknown,
  what: string,
  convert: (value: Scalar) => T,
  allowsMore: boolean,
): Record<string, T> {
  if (!isObject(given) || Symbol.iterator in given)
    throw new StudyError("bad-ping", `${what} must be an object`);
  const entries: [string, T][] = [];
  let room = MAX_ATTRIBUTE_BYTES - 1;
  for (const [key, raw] of Object.entries(given)) {
    if (allowsMore && raw == null) continue;
    // `instanceof` would miss a Date from another realm. An invalid Date becomes null, and is refused below.
    const isDate = allowsMore && Object.prototype.toString.call(raw) === "[object Date]";
    const value = isDate ? (raw as Date).toJSON() : raw;
    if (typeof value !== "string" && typeof value !== "boolean" && !Number.isFinite(value))
      throw new StudyError("bad-ping", `${what}: "${key}" must be a string, a number or a boolean`);
    const sent = convert(value as Scalar);
    // Checking the length first refuses a huge value without the cost of encoding it.
    room -= `${sent}`.length > room ? Infinity : jsonBytes(key) + jsonBytes(sent) + 2;
    if (room < 0) {
      const limit = `takes the ping past ${MAX_ATTRIBUTE_BYTES} bytes`;
      throw new StudyError("ping-too-large", `${what}: "${key}" ${limit}`);
    }
    entries.push([key, sent]);
  }
  return Object.fromEntries(entries);
}

export function checkAttributes(attributes: unknown): Record<string, string> {
  return checkFlat(attributes, "attributes", String, false);
}

export function checkEvent(event: unknown, properties: unknown): PingData {
  if (typeof event !== "string" || !event || event.length > MAX_EVENT_NAME)
    throw new StudyError("bad-ping", `an event's name has 1 to ${MAX_EVENT_NAME} characters`);
  return { event, properties: checkFlat(properties ?? {}, "properties", (value) => value, true) };
}

export function checkTraits(traits: unknown): Record<string, Scalar> {
  const checked = checkFlat(traits, "traits", (value) => value, true);
  if (Object.keys(checked).length > MAX_TRAITS)
    throw new StudyError("ping-too-large", `there are more than ${MAX_TRAITS} traits`);
  return checked;
}

/** The id as it is hashed and sent, or "" if there is none. The error leaves the id out, as it is personal. */
export function checkParticipantId(given: unknown): string {
  const id = Number.isSafeInteger(given) ? `${given}` : given || "";
  // No URL can hold half a surrogate pair.
  if (typeof id === "string" && /^[^\p{Cc}\p{Cs}]{0,200}$/u.test(id.trim())) return id.trim();
  throw new StudyError("bad-ping", "it must give a whole number, or up to 200 characters of text");
}

/** Checks a ping's data again when it arrives from a page or a content script. */
export function checkData(data: unknown): PingData {
  const { attributes, event, properties } = Object(data) as PingData;
  return attributes ? { attributes: checkAttributes(attributes) } : checkEvent(event, properties);
}
