/** How much of Node's heap the analysis takes. The figures are the least that it ran in, for each client. */
import type { FoldedStudy } from "../folding/tally.js";
import { checkHeapHas, HEAP_FOR_A_STUDY } from "../memory-limits.js";
import { measuringOf, type Plans } from "../plans.js";
import { counted } from "../words.js";

const BYTES_EACH = 200;
const MORE_FOR_A_FINAL_LOOK = 130;
/** If the clients have a `participantId`, all may turn out to be devices of someone with two. */
const WITH_DEVICES = 1.6;

export function checkHeapFits(parts: Map<string, FoldedStudy>[], plans: Plans): void {
  let [bytes, clients] = [0, 0];
  for (const [name, { table }] of parts.flatMap((part) => [...part])) {
    const each = BYTES_EACH + (measuringOf(name, plans).plan.finalLook ? MORE_FOR_A_FINAL_LOOK : 0);
    for (let row = 0; row < table.size; row++)
      bytes += table.hasParticipantId(row) ? WITH_DEVICES * each : each;
    bytes += HEAP_FOR_A_STUDY;
    clients += table.size;
  }
  checkHeapHas(bytes, `the pings of ${counted(clients, "client")}`);
}
