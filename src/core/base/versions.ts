/** Mozilla's toolkit version format. */

type Part = [number, string, number, string];

function parsePart(text = ""): Part {
  if (text === "*") return [Infinity, "", 0, ""];
  const [, a = "", b = "", c = "", rest = ""] = /^(-?\d+)?(\+|[^\d+-]*)([+-]?\d+)?(.*)$/s.exec(
    text,
  )!;
  // "1+" is the old way to write "2pre".
  return b === "+" ? [+a + 1, "pre", 0, ""] : [+a, b, +c, rest];
}

function compareField(a: number | string, b: number | string): number {
  if (a === b) return 0;
  // Any string sorts before none: 1.0a1 comes before 1.0.
  if (a === "" || b === "") return a === "" ? 1 : -1;
  return a < b ? -1 : 1;
}

/** -1, 0 or 1 as version `a` is before, equal to or after `b`. */
export function compareVersions(a: string, b: string): number {
  const [left, right] = [a.split("."), b.split(".")];
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const other = parsePart(right[index]);
    const order = parsePart(left[index])
      .map((field, at) => compareField(field, other[at]!))
      .find(Boolean);
    if (order) return order;
  }
  return 0;
}

/** Whether `min` ≤ version < `max`. */
export function isWithin(version: string, { min, max }: { min?: string; max?: string }): boolean {
  const against = (bound: string): number =>
    compareVersions(version.toLowerCase(), bound.toLowerCase());
  return (!min || against(min) >= 0) && (!max || against(max) < 0);
}
