import { getEnvironment, selectEngines, type SearchConfig } from "webext-study/targeting";
import browser from "webextension-polyfill";

const everywhere = { included: { everywhere: true } };

// A section with an `experiment` counts only in the branch of that name.
const CONFIG: SearchConfig = {
  data: [
    {
      name: "Web",
      url: "https://web.example/search?q=",
      default: "yes-if-no-other",
      appliesTo: [everywhere],
    },
    {
      name: "Encyclopedia",
      url: "https://encyclopedia.example/?search=",
      orderHint: 20,
      appliesTo: [everywhere, { ...everywhere, experiment: "new-default", default: "yes" }],
    },
    {
      name: "Maps",
      url: "https://maps.example/?q=",
      orderHint: 10,
      appliesTo: [everywhere, { ...everywhere, experiment: "reorder", orderHint: 30 }],
    },
  ],
};

export interface SearchEngine {
  name: string;
  url: string;
}

export async function allEngines(experiment: string): Promise<SearchEngine[]> {
  const { engines } = selectEngines(CONFIG, { ...(await getEnvironment()), experiment });
  return engines.map(({ name, url }) => ({ name: String(name), url: String(url) }));
}

export async function hiddenEngines(): Promise<string[]> {
  return (await browser.storage.local.get({ hiddenEngines: [] })).hiddenEngines as string[];
}

/** The first is the default: if the user hid the configured one, that is the next in order. */
export async function visibleEngines(experiment: string): Promise<SearchEngine[]> {
  const [engines, hidden] = await Promise.all([allEngines(experiment), hiddenEngines()]);
  const visible = engines.filter(({ name }) => !hidden.includes(name));
  return visible.length ? visible : engines.slice(0, 1);
}
