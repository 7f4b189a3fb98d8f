/** Decides eligibility for the targeting and remote plug-ins, whichever of them a study has. */
import { whyExcluded, type Environment, type Section } from "../../core/targeting/audience.js";
import { isInSample, sampleInput, type Sample } from "../../core/targeting/sample.js";
import type { Host } from "../runtime/hooks.js";
import { getEnvironment } from "./environment.js";

export interface TargetingOptions {
  /** A client is eligible if any section applies. Default: everyone. */
  readonly appliesTo?: readonly Section[];
  readonly sample?: Sample;
  /** What the add-on knows better than the browser, such as the region. */
  readonly environment?:
    Partial<Environment> | (() => Partial<Environment> | Promise<Partial<Environment>>);
}

interface Criteria {
  bundled?: TargetingOptions;
  recipe?: TargetingOptions;
}

const criteria = new WeakMap<Host, Criteria>();

/** Resolves with the reason why the client is ineligible, if it is. */
export function screenBy(
  host: Host,
  source: keyof Criteria,
  options: TargetingOptions,
): () => Promise<string | undefined> {
  criteria.set(host, { ...criteria.get(host), [source]: options });
  return async () => {
    const { bundled, recipe } = criteria.get(host)!;
    // With both plug-ins, targeting's turn decides for both.
    if (source === "recipe" && bundled) return undefined;
    const appliesTo = recipe?.appliesTo ?? bundled?.appliesTo;
    const sample = recipe?.sample ?? bundled?.sample;
    if (appliesTo) {
      const given = bundled?.environment;
      const known = Object.entries(
        (typeof given === "function" ? await given() : given) ?? {},
      ).filter(([, value]) => value != null);
      const reason = whyExcluded(appliesTo, {
        ...(await getEnvironment()),
        ...Object.fromEntries(known),
      });
      if (reason) return reason;
    }
    if (!sample) return undefined;
    return isInSample(
      sample,
      await host.platform.sha256(sampleInput(host.ledger.record.clientId, sample)),
    )
      ? undefined
      : "sample";
  };
}
