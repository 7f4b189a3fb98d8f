export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const digits = (value) =>
  value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3);

/** Prints a figure beside its peer or floor. To miss its limit fails the run; an aim is only shown. */
export function figure(name, { ours, peer, unit, atMost, atLeast, aim }) {
  const value = peer === undefined ? ours : ours / peer;
  const measured =
    peer === undefined
      ? `${digits(ours)} ${unit}`
      : `${digits(ours)} / ${digits(peer)} ${unit} = ${digits(value)}`;
  const limit = atMost ?? atLeast;
  const holds = atMost === undefined ? value >= atLeast : value <= atMost;
  const targets = [
    ...(limit === undefined ? [] : [`${atMost === undefined ? "at least" : "at most"} ${limit}`]),
    ...(aim === undefined ? [] : [`aim ${aim}`]),
  ];
  const mark = limit === undefined ? "    " : holds ? "ok  " : "MISS";
  console.log(`${mark} ${name}: ${measured}${targets.length ? ` (${targets.join("; ")})` : ""}`);
  if (mark === "MISS") process.exitCode = 1;
}
