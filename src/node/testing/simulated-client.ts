/** Who the simulated browser says that it is. */
import { normalise } from "../../core/shield/audience.js";
import { namesOf, type Environment } from "../../core/base/environment.js";
import type { SimulateOptions } from "./simulated-types.js";

export function environmentOf(client: SimulateOptions<unknown>["client"] = {}): Environment {
  const { browser = "firefox", browserVersion: version = "0.0", locale = "en-US" } = client;
  return normalise({ ...namesOf(browser), version, locale });
}
