// A consumer's minifier can't shorten property names, so the build does it for those that never
// leave the library. A name here must not be public, stored, a browser API's, or used as a string.
import { transform } from "esbuild";

export const INTERNAL_NAMES = `
  record dispatch effects rules ledger hooks platform store rows studies host
  wake alarm isPrivate publish sends closed variations decided settle prefId schedule retry removed forcedBranch finish upload
  peek enrolledAt wakeAt allowsUninstall wantsUninstall tick setsPrefs onCommit oldLogLevel newId
  loaded givenBranch forceExpired expectSetup eligible earlier decide silent jitter why
  timer uuid sha256 setUninstallUrl openUrl print post lock arm isOwnPage seal
  browserVersion answer install hold screen opened review committed events`
  .trim()
  .split(/\s+/);

// The names that are used most come first, and get the commonest letters.
const LETTERS = [..."etnrsoiaculdfhpgmwybkvxjqzETNRSOIACULDFHPGMWYBKVXJQZ_$"];
const shortNames = [...LETTERS, ...LETTERS.map((letter) => `t${letter}`)];
const mangleCache = Object.fromEntries(
  INTERNAL_NAMES.map((name, index) => [name, shortNames[index]]),
);
const mangleProps = new RegExp(`^(${INTERNAL_NAMES.join("|")})$`);

/** A rollup plug-in for the add-on's code, and for the simulated browser that stands under it. */
export const shortenInternalNames = {
  name: "shorten-internal-names",
  transform: (code, id) =>
    /build[\\/](addon|core|node[\\/]testing[\\/]simulated-)/.test(id)
      ? transform(code, { mangleProps, mangleCache, sourcemap: true })
      : null,
};
