/** Says when a page was made. A static file can't know its age, so a small script asks the reader's clock. */
import { MINUTE } from "../../../core/base/time.js";
import { dateAndHour } from "../../report/words.js";

const MISSED_PASSES = 3;
/** That of the timer in deploy/, and the least that is assumed. */
const USUAL_MINUTES = 5;

export const staleAfter = (now: number, everyMinutes = USUAL_MINUTES): number =>
  now + MISSED_PASSES * Math.max(everyMinutes, USUAL_MINUTES) * MINUTE;

export const AGE_SCRIPT = `
const made = document.getElementById("made");
const title = document.title;
function showAge() {
  const minutes = Math.max(0, Math.floor((Date.now() - Date.parse(made.dateTime)) / 60000));
  const [unit, length] = minutes < 120 ? ["minute", 1] : minutes < 2880 ? ["hour", 60] : ["day", 1440];
  const age = new Intl.RelativeTimeFormat("en").format(-Math.floor(minutes / length), unit);
  const isStale = Date.now() > Date.parse(made.dataset.staleAfter);
  document.getElementById("age").textContent = minutes ? ", " + age : ", just now";
  document.getElementById("stale").hidden = !isStale;
  document.body.classList.toggle("is-stale", isStale);
  document.title = isStale ? "Stale: " + title : title;
}
showAge();
setInterval(showAge, 10000);
document.addEventListener("visibilitychange", showAge);
`;

export function ageLines(now: number, everyMinutes: number | undefined): string {
  const [made, stale] = [now, staleAfter(now, everyMinutes)].map((time) =>
    new Date(time).toISOString(),
  );
  return `<p class="note">Made on <time id="made" datetime="${made}" data-stale-after="${stale}">${dateAndHour(now)}</time><span id="age"></span>.
    <noscript>If it is past ${dateAndHour(Date.parse(stale!))}, this page is stale.</noscript></p>
    <div id="stale" class="decision check" role="alert" hidden><p class="answer">This page is stale.</p>
    <p>Reload it. If this stays, the monitor has stopped, and nothing is watching for harm.</p></div>`;
}
