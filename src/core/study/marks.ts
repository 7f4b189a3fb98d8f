/**
 * Named numbers that are kept in a study's record, such as a survey's progress. They only rise, so
 * restoring older data can't undo what they record.
 */
export type Marks = Readonly<Record<string, number>>;

/** The higher value of each mark. Returns `own` itself if no mark rises. */
export function withMarks(own: Marks | undefined, more: Marks = {}): Marks | undefined {
  const rising = Object.entries(more).filter(([name, mark]) => mark > (own?.[name] ?? 0));
  return rising.length ? { ...own, ...Object.fromEntries(rising) } : own;
}
