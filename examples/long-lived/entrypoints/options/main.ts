import { connectStudies } from "webext-study/page";
import { browser } from "wxt/browser";

const research = connectStudies();
const status = document.querySelector("[role=status]")!;

async function show(): Promise<void> {
  const { granted, answer } = await research.getDataPermissions();
  if (granted) status.textContent = "You are taking part. Thank you.";
  else if (answer !== "unasked") status.textContent = "You are not taking part.";
}

async function answer(yes: boolean): Promise<void> {
  // Firefox has its own consent, which may only be asked for straight from a click.
  const request = { permissions: [], data_collection: ["technicalAndInteraction"] };
  if (yes && import.meta.env.FIREFOX && !(await browser.permissions.request(request))) return;
  await research.setConsent(yes);
  await show();
}

for (const id of ["yes", "no"]) {
  document.getElementById(id)!.addEventListener("click", () => {
    answer(id === "yes").catch((error) => (status.textContent = `That didn't work: ${error}`));
  });
}
void show();
