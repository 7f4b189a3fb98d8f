import { connectStudies } from "webext-study";
import { defineContentScript } from "wxt/utils/define-content-script";
import type { Research } from "../utils/research";
import { readingSpeed } from "../utils/speed";

export default defineContentScript({
  matches: ["http://*/*", "https://*/*"],
  async main() {
    const article = document.querySelector("article");
    if (!article) return;
    const study = connectStudies<Research>().study("label");
    const minutes = article.innerText.split(/\s+/).length / (await readingSpeed());
    const label = Object.assign(document.createElement("div"), { id: "reading-time" });
    label.style.cssText = `position: fixed; inset: 12px 12px auto auto; z-index: 9999; padding: 4px 10px;
      border-radius: 12px; font: 13px system-ui; background: #222; color: #fff`;

    // Null for anyone who isn't in the study, who gets the plain label.
    let countsDown = (await study.expose().catch(() => null))?.name === "countdown";
    let isFinished = false;

    function draw(): void {
      const { bottom, height } = article!.getBoundingClientRect();
      const left = Math.min(1, Math.max(0, (bottom - innerHeight) / height));
      label.textContent = countsDown
        ? `${Math.ceil(minutes * left)} min left`
        : `${Math.ceil(minutes)} min read`;
      if (left > 0 || isFinished || !scrollY) return;
      isFinished = true;
      void study.track("finished", { minutes: Math.ceil(minutes) });
    }

    draw();
    document.body.append(label);
    addEventListener("scroll", draw, { passive: true });
    study.subscribe(({ status }) => {
      if (status !== "running") countsDown = false;
      draw();
    });
  },
});
