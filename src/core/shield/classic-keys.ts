/** The classic script ignores unknown keys, as version 5 did, but warns of one that looks like a typo. */

/** The known keys, by the part of the setup that they belong in. */
export const CLASSIC_KEYS = {
  setup: [
    "activeExperimentName",
    "afterEnding",
    "allowEnroll",
    "endings",
    "expire",
    "studyType",
    "telemetry",
    "testing",
  ],
  telemetry: ["removeTestingFlag", "internalTelemetryArchive", "heartbeat"],
  ending: ["baseUrls", "exactUrls", "category", "fullname"],
};

/** Patterns for other words that an author may have written in place of a key. */
const SYNONYMS: Partial<Record<string, RegExp>> = {
  expire: /^(expir|days$|duration$)/,
  removeTestingFlag: /^removetest/,
};

/** A key without its case and its separators. */
export const plain = (key: string): string => key.toLowerCase().replace(/[^a-z]/g, "");

/** Whether they differ by one letter that is added, dropped or replaced, or by two that are swapped. */
function isNear(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const isSameFrom = (inA: number, inB: number): boolean => a.slice(at + inA) === b.slice(at + inB);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at] && isSameFrom(2, 2);
  return isSameFrom(1, 0) || isSameFrom(0, 1) || isSameFrom(1, 1) || isSwap;
}

/**
 * A warning for each key that looks like a misspelling of a known key that the setup lacks.
 * @param keys The keys to which the author has given a value.
 */
export const misspeltKeys = (keys: string[], known: string[], path: string): string[] =>
  keys.flatMap((key) => {
    const isLike = (each: string): boolean =>
      isNear(plain(key), plain(each)) || !!SYNONYMS[each]?.test(plain(key));
    const meant = known.find((each) => !keys.includes(each) && isLike(each));
    return meant ? `${path}.${key} is unknown, and is ignored: write ${path}.${meant}` : [];
  });
