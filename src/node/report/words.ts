/** Figures as people read them. */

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

export const pValue = (p: number): string => (p < 0.0001 ? "p < 0.0001" : `p = ${decimal(p)}`);

export const date = (time: number): string => DATE.format(time);

export const sentence = (text: string): string => `${text[0]!.toUpperCase()}${text.slice(1)}.`;
