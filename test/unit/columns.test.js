import assert from "node:assert/strict";
import fc from "fast-check";
import { ListColumn } from "../../build/node/report/columns/list-column.js";
import { ValueIndex } from "../../build/node/report/columns/value-index.js";

describe("the report's columns", () => {
  it("keep each row's list as an array would, while others grow and are cleared", () => {
    const step = fc.tuple(
      fc.constantFrom("push", "set", "clear"),
      fc.nat(5),
      fc.nat(40),
      fc.double(),
    );
    const holds = (steps) => {
      const [column, arrays] = [new ListColumn(), Array.from({ length: 6 }, () => [])];
      for (const [action, row, index, value] of steps) {
        if (action === "push") {
          column.push(row, value, index);
          arrays[row].push(value, index);
        } else if (action === "set") {
          column.set(row, index, value);
          arrays[row][index] = value;
        } else {
          column.clear(row);
          arrays[row] = [];
        }
      }
      arrays.forEach((array, row) =>
        assert.deepEqual(
          column.listOf(row),
          Array.from(array, (each) => each ?? 0),
        ),
      );
    };
    fc.assert(fc.property(fc.array(step, { maxLength: 200, size: "max" }), holds), { seed: 1 });
  });

  it("give each of many values one number, and give it back whole", () => {
    const odd = ["", "\0", "\ud800", "\ud801", "é", "\u2028", "😀", '"', "\\u00e9", { a: ["ü"] }];
    const values = [...Array.from({ length: 20_000 }, (_, n) => `value ${n}`), ...odd];
    const index = new ValueIndex();
    for (const round of ["new", "known"])
      values.forEach((value, place) => assert.equal(index.add(value), place + 1, round));
    values.forEach((value, place) => assert.deepEqual(index.valueOf(place + 1), value));
    assert.deepEqual([index.find("value 7"), index.find("absent")], [8, 0]);
  });
});
