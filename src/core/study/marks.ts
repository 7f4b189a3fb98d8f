/** Numbers that a plug-in keeps in the record. They only rise, so no old copy can take one back. */
export type Marks = Readonly<Record<string, number>>;

/** The higher of each. It is `own` itself if none rises. */
export function withMarks(own: Marks | undefined, more: Marks = {}): Marks | undefined {
  const rising = Object.entries(more).filter(([name, mark]) => mark > (own?.[name] ?? 0));
  return rising.length ? { ...own, ...Object.fromEntries(rising) } : own;
}
