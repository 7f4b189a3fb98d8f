// What studies cost a client that is outside them, in the simulated browser.
import { idleDayOutside } from "../test/support/config-studies.js";
import { figure } from "./figures.js";

export async function idle() {
  const alone = await idleDayOutside("alone");
  for (const kind of ["whole", "bundled"]) {
    const day = await idleDayOutside(kind);
    for (const [unit, atMost] of Object.entries({ operations: 1.5, requests: 1 }))
      figure(`an idle day outside 50 ${kind} studies, against flags alone`, {
        ours: day[unit],
        peer: alone[unit],
        unit,
        atMost,
      });
  }
}
