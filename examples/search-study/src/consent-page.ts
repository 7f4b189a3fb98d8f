import { connect, type StudyInfo } from "webext-study";
import browser from "webextension-polyfill";
import { allEngines, hiddenEngines } from "./engines";

const study = connect();
const element = (id: string): HTMLElement => document.getElementById(id)!;

function statusText(info: StudyInfo, granted: boolean): string {
  if (info.status === "running") return "You are taking part. Thank you.";
  if (info.status === "pending")
    return granted
      ? "The study is not taking new people just now. You will join when it does."
      : "You have not joined.";
  if (!granted) return "You are not taking part, and any data of yours will be erased.";
  return info.ending.endingName === "ineligible"
    ? "This study is not for your browser's language."
    : "The study is over. Thank you.";
}

async function show(): Promise<void> {
  const [info, { granted }] = await Promise.all([study.getStudyInfo(), study.getDataPermissions()]);
  const canJoin = info.status === "pending" && !granted;
  element("status").textContent = statusText(info, granted);
  element("join").hidden = !canJoin;
  element("withdraw").hidden = info.status === "ended" && !granted;
  element("withdraw").textContent = canJoin ? "No thanks" : "Withdraw and erase my data";
}

function onClick(id: string, action: () => Promise<unknown>): void {
  element(id).addEventListener("click", async () => {
    try {
      await action();
      await show();
    } catch (error) {
      element("status").textContent = `That didn't work: ${String(error)}`;
    }
    // The button may be gone, and the keyboard needs a place to go on from.
    element("status").focus();
  });
}

onClick("join", async () => {
  // Firefox has its own consent, which may only be asked for straight from a click.
  const isFirefox = location.protocol === "moz-extension:";
  const request = {
    data_collection: ["technicalAndInteraction"],
  } as browser.Permissions.Permissions;
  if (!isFirefox || (await browser.permissions.request(request))) await study.setConsent(true);
});
onClick("withdraw", () => study.setConsent(false));

async function listEngines(): Promise<void> {
  const hidden = new Set(await hiddenEngines());
  for (const { name } of await allEngines("")) {
    const box = Object.assign(document.createElement("input"), {
      type: "checkbox",
      name,
      checked: !hidden.has(name),
    });
    box.addEventListener("change", () => {
      hidden[box.checked ? "delete" : "add"](name);
      void browser.storage.local.set({ hiddenEngines: [...hidden] });
    });
    element("engines").appendChild(document.createElement("label")).append(box, ` ${name}`);
  }
}

void show();
void listEngines();
