/** The classic script ignores unknown keys, as version 5 did. One that looks like a slip gets a warning. */

const KEYS = [
  "activeExperimentName",
  "afterEnding",
  "allowEnroll",
  "endings",
  "expire",
  "telemetry",
  "testing",
];

const stemOf = (key: string): string => key.toLowerCase().slice(0, 5);

/** A warning for each of a setup's keys that begins as a known one does, which the setup lacks. */
export const misspeltKeys = (keys: string[]): string[] =>
  keys.flatMap((key) => {
    const meant = KEYS.find((known) => stemOf(known) === stemOf(key) && !keys.includes(known));
    return meant ? `setup.${key} is unknown, and is ignored: write setup.${meant}` : [];
  });
