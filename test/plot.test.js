import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { linePlot } from "../dist/lib/core/formats/plot.js";

test("every point lands inside the picture, on either kind of axis", () => {
  const value = fc.integer({ min: 1, max: 1e9 }).map((n) => n / 1e4);
  fc.assert(
    fc.property(fc.array(fc.tuple(value, value), { minLength: 1 }), fc.boolean(), (points, log) => {
      const svg = linePlot({ title: "", x: { label: "", log }, y: { label: "" }, series: [{ name: "", points }] });
      const drawn = /<polyline points="(.*?)"/.exec(svg)[1].split(" ");
      assert.equal(drawn.length, points.length);
      for (const [x, y] of drawn.map((pair) => pair.split(",").map(Number)))
        assert.ok(x > 0 && x < 860 && y > 0 && y < 460);
    }),
    { seed: 1 },
  );
});

test("names stay text", () => {
  const svg = linePlot({ title: "<b>", x: { label: "" }, y: { label: "" }, series: [{ name: "R&D", points: [] }] });
  assert.match(svg, /&#60;b&#62;.*R&#38;D/s);
});
