import browser from "webextension-polyfill";
import type { Provider } from "./query";

const engines: Provider = {
  name: "engines",
  priority: ({ text }) => (text ? 0 : undefined),
  results: ({ text, engines }) =>
    engines.map(({ name, url }, index) => ({
      type: "search",
      title: `Search ${name} for ${text}`,
      url: url + encodeURIComponent(text),
      heuristic: index === 0,
    })),
};

const bookmarks: Provider = {
  name: "bookmarks",
  // A leading * asks for bookmarks alone.
  priority: ({ text }) => (/^\*\s*\S/.test(text) ? 1 : text.length > 1 ? 0 : undefined),
  async results({ text }) {
    const found = await browser.bookmarks.search(text.replace(/^\*\s*/, ""));
    return found.flatMap(({ title, url }) =>
      url && /^https?:/.test(url) ? [{ type: "bookmark" as const, title: title || url, url }] : [],
    );
  },
};

const tip: Provider = {
  name: "tip",
  priority: ({ text }) => (text === "" || text === "?" ? 2 : undefined),
  results: () => [
    {
      type: "tip",
      title: "Tip: start with * to search bookmarks only. Enter opens the settings.",
      url: browser.runtime.getURL("consent.html"),
    },
  ],
};

export const providers = [engines, bookmarks, tip];
