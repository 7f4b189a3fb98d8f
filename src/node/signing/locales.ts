/** The locales that browsers report: only those that they are translated into, and not the system's. */
import { coversLocale } from "../../core/flags/when.js";

/** The language packs of Firefox ESR 153 and of Chromium 156. */
export const REPORTED = {
  Firefox:
    `ach af an ar ast az be bg bn br bs ca ca-valencia cak cs cy da de dsb el en-CA en-GB en-US eo
    es-AR es-CL es-ES es-MX et eu fa ff fi fr fur fy-NL ga-IE gd gl gn gu-IN he hi-IN hr hsb hu hy-AM ia id is
    it ja ka kab kk km kn ko lij lt lv mk mr ms my nb-NO ne-NP nl nn-NO oc pa-IN pl pt-BR pt-PT rm ro ru sat sc
    sco si sk skr sl son sq sr sv-SE szl ta te tg th tl tr trs uk ur uz vi xh zh-CN zh-TW`.split(
      /\s+/,
    ),
  Chromium:
    `af am ar bg bn ca cs da de el en-GB en-US es es-419 et fa fi fil fr gu he hi hr hu id it ja kn ko
    lt lv ml mr ms nb nl pl pt-BR pt-PT ro ru sk sl sr sv sw ta te th tr uk ur vi zh-CN zh-TW`.split(
      /\s+/,
    ),
};

/** With its language by today's name, and its likely script. */
function parsed(tag: string): Intl.Locale | undefined {
  try {
    return new Intl.Locale(tag.replaceAll("_", "-")).maximize();
  } catch {
    return undefined;
  }
}

function speaking(meant: Intl.Locale | undefined, reported: string[]): string[] {
  const languages = meant?.language === "no" ? ["nb", "nn"] : [meant?.language];
  const same = reported.filter((each) => languages.includes(parsed(each)!.language));
  const regionOf = (tag: string): unknown => parsed(tag)!.region;
  // Spanish in Mexico is nearer to es-419 than to Spain's, and English in Australia to en-GB than to en-US.
  const preferences = [
    (each: string) => parsed(each)!.script === meant!.script,
    (each: string) => regionOf(each) === meant!.region,
    (each: string) => regionOf(each) !== regionOf(meant!.language),
  ];
  return preferences.reduce((left, fits) => (left.some(fits) ? left.filter(fits) : left), same);
}

/** What a browser reports for the people whom this tag is most likely meant for. */
export function reportedFor(tag: string, reported: string[]): string[] {
  const covered = reported.filter((each) => coversLocale(tag, each));
  if (covered.length) return covered;
  const isLanguage = speaking(parsed(tag), Object.values(REPORTED).flat()).length > 0;
  // If not, it may be a country's code, like "jp".
  const isCountry = !isLanguage && tag.length === 2 && parsed(`und-${tag}`)?.language !== "en";
  return speaking(parsed(isCountry ? `und-${tag}` : tag), reported);
}
