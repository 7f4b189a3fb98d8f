/** The items of all these lists without duplicates, in the order in which they first appear. */
export const union = <T>(...lists: (readonly T[] | null | undefined)[]): T[] => [
  ...new Set(lists.flatMap((list) => list ?? [])),
];
