export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const digits = (value) =>
  value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3);

/** Prints a figure beside its peer or floor, and fails the run if it misses a target. */
export function figure(name, { ours, peer, unit, atMost, atLeast }) {
  const value = peer === undefined ? ours : ours / peer;
  const holds = atMost === undefined ? value >= atLeast : value <= atMost;
  const measured =
    peer === undefined
      ? `${digits(ours)} ${unit}`
      : `${digits(ours)} / ${digits(peer)} ${unit} = ${digits(value)}`;
  if ((atMost ?? atLeast) === undefined) return console.log(`     ${name}: ${measured}`);
  const target = atMost === undefined ? `at least ${atLeast}` : `at most ${atMost}`;
  console.log(`${holds ? "ok  " : "MISS"} ${name}: ${measured} (${target})`);
  if (!holds) process.exitCode = 1;
}
