/** Returns a function that computes its result again only when an argument differs from the last call's. */
export function memoizeLast<A extends unknown[], T>(compute: (...args: A) => T): (...args: A) => T {
  let last: { args: A; result: T } | undefined;
  return (...args) => {
    if (!last?.args.every((each, index) => each === args[index]))
      last = { args, result: compute(...args) };
    return last.result;
  };
}
