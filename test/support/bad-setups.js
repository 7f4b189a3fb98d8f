const a = { name: "a", weight: 1 };
const good = { weightedVariations: [a] };

/** Setups that must be refused, each with what its error must say. */
export const BAD_SETUPS = [
  [{}, /setup\.weightedVariations must be a list/],
  [{ weightedVariations: [] }, /setup\.weightedVariations needs a variation/],
  [{ weightedVariations: [{ ...a, weight: 0 }] }, /with a weight above 0/],
  [
    { weightedVariations: [a, { name: "b", weight: -1 }] },
    /weightedVariations\[1\]\.weight must be a number, 0 or more, not -1/,
  ],
  [
    { weightedVariations: Array.from({ length: 1001 }, (_, n) => ({ name: `${n}`, weight: 1 })) },
    /weightedVariations may have 1000 variations, not 1001/,
  ],
  [{ weightedVariations: [a, a] }, /weightedVariations\[1\]\.name repeats "a"/],
  [{ ...good, expire: { days: "14" } }, /expire\.days must be a number above 0.*not "14"/],
  [{ ...good, expire: { days: -1 } }, /expire\.days must be/],
  [{ ...good, expire: { date: "2027-02-30" } }, /expire\.date must be an ISO date/],
  [{ ...good, expires: { days: 1 } }, /setup\.expires is unknown: use .*expire,/],
  [
    { ...good, endings: { done: { category: "positive" } } },
    /endings\.done\.category must be one of .*ended-positive/,
  ],
  [
    { ...good, endings: { done: { baseUrls: ["javascript:alert(1)"] } } },
    /endings\.done\.baseUrls\[0\] must be an http\(s\) URL/,
  ],
  [
    { ...good, telemetry: { endpoint: "http://example.org/" } },
    /telemetry\.endpoint must be an https or loopback URL/,
  ],
  [
    { ...good, telemetry: { endpoint: "http://127.0.0.1.example.org/" } },
    /telemetry\.endpoint must be/,
  ],
  [
    { ...good, testing: { variationName: "z" } },
    /testing\.variationName must be one of \["a"\], not "z"/,
  ],
];
