/** Whether a study is among these names, of which one that ends in `*` stands for all that begin so. */
export function isListed(study: string, listed: readonly string[]): boolean {
  return listed.some((name) =>
    name.endsWith("*") ? study.startsWith(name.slice(0, -1)) : name === study,
  );
}
