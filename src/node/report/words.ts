/** Figures as people read them. */
import { DAY, HOUR, MINUTE, SECOND } from "../../core/base/time.js";

const TWO_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ONE_DECIMAL = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

export const count = (value: number): string => WHOLE.format(value);

export const decimal = (value: number | null | undefined): string =>
  value == null ? "-" : (Math.abs(value) < 1000 ? THREE_DIGITS : WHOLE).format(value || 0);

export const percent = (share: number): string =>
  `${Math.abs(share) < 0.01 ? decimal(Number((100 * share).toPrecision(2))) : ONE_DECIMAL.format(100 * share)}%`;

/** With a plus sign if it is above 0. */
export const signed = (value: number, format = decimal as (value: number) => string): string =>
  `${value > 0 ? "+" : ""}${format(value)}`;

export const pValue = (p: number): string =>
  p < 0.000001 ? "p < 0.000001" : `p = ${TWO_DIGITS.format(p)}`;

export const date = (time: number): string => DATE.format(time);

export const dateAndHour = (time: number): string =>
  `${date(time)} ${new Date(time).toISOString().slice(11, 16)} UTC`;

/** A figure with its noun, such as "1 caution" or "2 cautions". */
export const counted = (value: number, noun: string, format = count): string =>
  `${format(value)} ${noun}${format(value) === "1" ? "" : "s"}`;

export const days = (time: number): string => counted(time / DAY, "day", decimal);

const UNITS = Object.entries({ day: DAY, hour: HOUR, minute: MINUTE });

/** In the largest unit that it has one of. */
export function duration(time: number): string {
  const [unit, length] = UNITS.find(([, each]) => time >= each) ?? ["second", SECOND];
  return counted(time / length, unit, decimal);
}

/** In whole units. */
export function ago(age: number): string {
  const unit = [DAY, HOUR, MINUTE].find((each) => each <= age);
  return unit ? `${duration(age - (age % unit))} ago` : "just now";
}

export const asLift = (share: number): string => signed(share, percent);

export const range = (
  interval: readonly number[] | null | undefined,
  format: (value: number) => string,
): string => interval?.map((bound) => format(bound)).join(" to ") ?? "-";

const AND = new Intl.ListFormat("en-GB");
export const all = (items: Iterable<string>): string => AND.format(items);

export const capitalized = (text: string): string => text[0]!.toUpperCase() + text.slice(1);

export const sentence = (text: string): string => `${capitalized(text)}.`;
