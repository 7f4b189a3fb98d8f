/** The facts about a client's browser that targeting uses. An unknown region is `default`. */
export interface Environment {
  locale: string;
  region: string;
  channel: string;
  distribution: string;
  experiment: string;
  /** The application's name, such as `firefox` or `chromium`. */
  name: string;
  /** A second name, for `chrome`, `edge` and `opera`, which are all `chromium` too. */
  brand?: string;
  version: string;
}

/** The facts that every browser gives. */
export type BrowserFacts = Pick<Environment, "name" | "brand" | "version" | "locale">;

export const BRANDS = ["chrome", "edge", "opera"];

/** The `name` and `brand` for a browser's name as a rule gives it: `edge` has the name `chromium`. */
export const namesOf = (brand: string): Pick<Environment, "name" | "brand"> => ({
  name: BRANDS.includes(brand) ? "chromium" : brand,
  brand,
});

/** Whether either of the application's names is in the list. */
export const isNamed = (
  { name, brand = name }: Pick<Environment, "name" | "brand">,
  names: readonly string[],
): boolean => names.includes(name) || names.includes(brand);
