/** The address-bar keyword, and one ping for each interaction with it. */
import type { Attributes } from "webext-study";
import browser from "webextension-polyfill";
import type { SearchEngine } from "./engines";
import { providers } from "./providers";
import { runQuery, type Found } from "./query";

interface Interaction {
  startedAt: number;
  text: string;
  /** The latest queries' results, newest first: picking a row can start one more query. */
  shown: { text: string; results: Found[] }[];
  query?: AbortController;
}

/** Chromium reads a description as XML, and Firefox as plain text. */
const asDescription = (text: string): string =>
  browser.runtime.getURL("").startsWith("moz-")
    ? text
    : text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export function listenToOmnibox(study: {
  engines(): Promise<SearchEngine[]>;
  record(ping: Attributes): Promise<unknown>;
}): void {
  const { omnibox } = browser;
  let current: Interaction | undefined;
  const begin = (text = ""): Interaction => ({ startedAt: performance.now(), text, shown: [] });
  const ask = async (text: string, signal?: AbortSignal) =>
    runQuery(providers, { text, engines: await study.engines() }, signal);

  function take(): Interaction | undefined {
    const interaction = current;
    current = undefined;
    interaction?.query?.abort();
    return interaction;
  }

  // Only the size of the text is sent, never the text.
  const measure = ({ startedAt }: Interaction, text: string) => ({
    elapsed: Math.round(performance.now() - startedAt),
    numChars: [...text].length,
    numWords: text.split(/\s+/).filter(Boolean).length,
  });

  function abandon(): void {
    const interaction = take();
    if (interaction)
      void study.record({ event: "abandonment", ...measure(interaction, interaction.text) });
  }

  omnibox.onInputCancelled.addListener(abandon);
  omnibox.onInputStarted.addListener(() => {
    abandon();
    current = begin();
  });

  omnibox.onInputChanged.addListener(async (typed, suggest) => {
    const interaction = (current ??= begin());
    const text = (interaction.text = typed.trim());
    interaction.query?.abort();
    interaction.query = new AbortController();
    const results = await ask(text, interaction.query.signal);
    if (!results) return;
    interaction.shown = [{ text, results }, ...interaction.shown.slice(0, 1)];
    const [first, ...rest] = results;
    omnibox.setDefaultSuggestion({ description: asDescription(first?.title ?? "Nothing found") });
    suggest(rest.map(({ url, title }) => ({ content: url, description: asDescription(title) })));
  });

  omnibox.onInputEntered.addListener(async (entered, disposition) => {
    const interaction = take() ?? begin();
    // A picked suggestion comes as its URL. Anything else is typed text, and never a URL to open.
    const picked = interaction.shown.find(({ results }) =>
      results.some(({ url }) => url === entered),
    );
    const text = picked?.text ?? entered.trim();
    const sizes = measure(interaction, text);
    const results = picked?.results ?? (await ask(text)) ?? [];
    const selIndex = picked ? results.findIndex(({ url }) => url === entered) : 0;
    const result = results[selIndex];
    if (!result) return void study.record({ event: "abandonment", ...sizes });
    void study.record({
      event: "engagement",
      ...sizes,
      selType: result.type,
      selIndex,
      provider: result.provider,
    });
    const { url } = result;
    await (disposition === "currentTab"
      ? browser.tabs.update({ url })
      : browser.tabs.create({ url, active: disposition === "newForegroundTab" }));
  });
}
