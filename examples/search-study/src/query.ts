/** Runs providers for what was typed, and orders their results. No browser API is used here. */
import type { SearchEngine } from "./engines";

export interface Result {
  type: "search" | "bookmark" | "tip";
  title: string;
  url: string;
  /** What Enter does when no suggestion is picked. */
  heuristic?: boolean;
}

export type Found = Result & { provider: string };

export interface Query {
  text: string;
  engines: SearchEngine[];
}

export interface Provider {
  name: string;
  /** Undefined if the provider has nothing to say to this query. */
  priority(query: Query): number | undefined;
  results(query: Query): Result[] | Promise<Result[]>;
}

const ORDER = ["tip", "search", "bookmark"];
/** Firefox shows an add-on's default suggestion and five more. */
const MAX_RESULTS = 6;

/** The heuristic result first, then by type, with each URL once. */
export function mux(results: Found[]): Found[] {
  const rank = ({ heuristic, type }: Found): number => (heuristic ? -1 : ORDER.indexOf(type));
  return results
    .toSorted((a, b) => rank(a) - rank(b))
    .filter(({ url }, index, all) => all.findIndex((other) => other.url === url) === index)
    .slice(0, MAX_RESULTS);
}

/** Only the active providers of the highest priority run. Undefined if the query was cancelled. */
export async function runQuery(
  providers: Provider[],
  query: Query,
  signal?: AbortSignal,
): Promise<Found[] | undefined> {
  if (signal?.aborted) return undefined;
  const priorities = providers.map((provider) => provider.priority(query));
  const highest = Math.max(...priorities.map((priority) => priority ?? -Infinity));
  const outcomes = await Promise.allSettled(
    providers
      .filter((_, index) => priorities[index] === highest)
      .map(async (provider) =>
        (await provider.results(query)).map((result) => ({ ...result, provider: provider.name })),
      ),
  );
  return signal?.aborted
    ? undefined
    : mux(outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? outcome.value : [])));
}
