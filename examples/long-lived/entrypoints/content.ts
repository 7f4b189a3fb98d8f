import { connectFlags, connectStudies } from "webext-study/page";
import { defineContentScript } from "wxt/utils/define-content-script";
import defaults from "../utils/defaults.json";
import { readingSpeed } from "../utils/speed";

export default defineContentScript({
  matches: ["http://*/*", "https://*/*"],
  async main() {
    const article = document.querySelector("article");
    if (!article) return;
    const [flags, research] = [connectFlags(defaults), connectStudies()];
    const minutes = article.innerText.split(/\s+/).length / (await readingSpeed());
    const label = Object.assign(document.createElement("div"), { id: "reading-time" });
    label.style.cssText = `position: fixed; inset: 12px 12px auto auto; z-index: 9999; padding: 4px 10px;
      border-radius: 12px; font: 13px system-ui; background: #222; color: #fff`;
    let current = await flags.getAll();
    let isFinished = false;

    function draw(values = current): void {
      const { showLabel, countdown } = (current = values);
      const { bottom, height } = article!.getBoundingClientRect();
      const left = Math.min(1, Math.max(0, (bottom - innerHeight) / height));
      label.hidden = !showLabel;
      label.textContent = countdown
        ? `${Math.ceil(minutes * left)} min left`
        : `${Math.ceil(minutes)} min read`;
      if (left > 0 || isFinished || !scrollY) return;
      isFinished = true;
      void research.track("finished", { minutes: Math.ceil(minutes) });
    }

    if (current.showLabel) await flags.expose("countdown");
    flags.subscribe(draw);
    addEventListener("scroll", () => draw(), { passive: true });
    document.body.append(label);
  },
});
