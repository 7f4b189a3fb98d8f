/** Who the simulated browser says that it is. */
import { normalise } from "../../core/targeting/audience.js";
import { BRANDS, type Environment } from "../../core/targeting/environment.js";
import type { SimulateOptions } from "./simulated-types.js";

export function environmentOf(client: SimulateOptions<unknown>["client"] = {}): Environment {
  const { browser = "firefox", browserVersion: version = "0.0", locale = "en-US" } = client;
  const isBrand = BRANDS.includes(browser);
  return normalise({ name: isBrand ? "chromium" : browser, brand: browser, version, locale });
}
