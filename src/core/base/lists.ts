/** Each item of these lists once, in the order of their first coming. */
export const union = <T>(...lists: (readonly T[] | null | undefined)[]): T[] => [
  ...new Set(lists.flatMap((list) => list ?? [])),
];
