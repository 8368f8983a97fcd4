// Filters in SQL and as objects pass the rows that plain JavaScript says they should.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { openDirectly } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const shell = workspace();
let made = 0;

/** A collection with a row for each [key, fields]. */
async function collectionOf(entries) {
  const collection = await openDirectly(shell.path(`rows-${made++}`));
  const upsert = (entries) => collection.upsert(entries.map(([id, fields], at) => ({ id, vector: [at], fields })));
  await upsert(entries);
  const filterOf = (given) => (typeof given === "string" ? { sql: given } : { where: given });
  return {
    upsert,
    close: collection.close,
    delete: (given) => collection.delete(filterOf(given)),
    keys(given) {
      const query = { data: Float32Array.of(0), rows: 1, dim: 1 };
      return collection.reader.search(query, { k: 1000, filter: filterOf(given) })[0].keys.map(String);
    },
  };
}

async function assertPasses(rows, cases) {
  const collection = await collectionOf(Object.entries(rows));
  for (const [filter, keys] of cases)
    assert.deepEqual(
      collection.keys(filter).join(" "),
      keys,
      JSON.stringify(filter, (_, value) => (typeof value === "bigint" ? `${value}` : value)),
    );
  return collection;
}

// Each value with its kind and its rank within that, as the model sees it.
const TIMES = [
  ["2024-01-02T23:59:59.999999Z", 0],
  ["2024-01-03", 1],
  ["2024-01-02T19:00:00-05:00", 1],
  ["2024-01-03 00:00:00.5", 2],
  ["Wed, 03 Jan 2024 01:30:00 GMT", 3],
  ["2024-01-03T02:30:00.000+0100", 3],
];
const NUMBERS = [-1.5, 2, 9, 10, 2n ** 53n + 1n, 2n ** 64n - 2n, 2n ** 64n - 1n];
const SCALARS = [null, true, false, "", "10", "9", "N/A", "it's", "é\0", ...NUMBERS, ...TIMES.map(([text]) => text)];
const times = new Map(TIMES);
const kindOf = (value) => (times.has(value) ? "time" : typeof value === "bigint" ? "number" : typeof value);
const rankOf = (value) => times.get(value) ?? value;
const ORDERS = { $lt: (a, b) => a < b, $lte: (a, b) => a <= b, $gt: (a, b) => a > b, $gte: (a, b) => a >= b };
const SIGNS = { $eq: "=", $ne: "<>", $lt: "<", $lte: "<=", $gt: ">", $gte: ">=", $in: "in", $nin: "not in" };

const scalar = fc.constantFrom(...SCALARS);
const value = fc.oneof(scalar, scalar, fc.array(scalar, { maxLength: 3 }));
const some = (members) => fc.record(members, { requiredKeys: [], noNullPrototype: true });
const nested = fc.oneof(some({ x: value }), fc.array(some({ x: value }), { maxLength: 2 }), scalar);
const rows = fc.array(some({ a: value, b: value, m: nested }), { minLength: 25, maxLength: 25 });
const name = fc.constantFrom("a", "b", "m.x", "absent");
const { filter } = fc.letrec((tie) => ({
  filter: fc.oneof(
    { maxDepth: 3 },
    fc.record({ name, operator: fc.constantFrom("$eq", "$ne", ...Object.keys(ORDERS)), operand: scalar }),
    fc.record({
      name,
      operator: fc.constantFrom("$in", "$nin"),
      operand: fc.array(scalar, { minLength: 1, maxLength: 3 }),
    }),
    fc.record({ join: fc.constantFrom("and", "or"), parts: fc.array(tie("filter"), { minLength: 1, maxLength: 3 }) }),
    fc.record({ not: tie("filter") }),
  ),
}));

const itemsOf = (fields, name) =>
  (name === "m.x" ? [fields.m].flat().map((each) => each?.x) : [fields[name]]).flat().map((item) => item ?? null);
const equal = (a, b) => kindOf(a) === kindOf(b) && rankOf(a) === rankOf(b);

function ordered(operator, item, bound) {
  if (item === null) return null;
  if (kindOf(item) === kindOf(bound)) return ORDERS[operator](rankOf(item), rankOf(bound));
  return kindOf(item) === "time" && kindOf(bound) === "string" ? ORDERS[operator](item, bound) : null;
}

/** True, false, or null for unknown. Only SQL has the third. */
function model(node, fields, inSql) {
  const not = (truth) => (inSql && truth === null ? null : !truth);
  if (node.not) return not(model(node.not, fields, inSql));
  if (node.join) {
    const truths = node.parts.map((part) => model(part, fields, inSql));
    const decisive = node.join === "or";
    return truths.includes(decisive) ? decisive : truths.includes(null) ? null : !decisive;
  }
  const { operator, operand } = node;
  const items = itemsOf(fields, node.name);
  if (ORDERS[operator]) {
    const truths = items.map((item) => ordered(operator, item, operand));
    return truths.includes(true) || (truths.length && !truths.includes(false) ? null : false);
  }
  const wanted = [operand].flat();
  const holds = items.some((item) => (item !== null || !inSql) && wanted.some((each) => equal(item, each)));
  const isUnknown =
    inSql && !holds && (wanted.includes(null) || (items.length && items.every((item) => item === null)));
  const truth = isUnknown ? null : holds;
  return operator === "$ne" || operator === "$nin" ? not(truth) : truth;
}

function asObject({ not, join, parts, name, operator, operand }) {
  if (not) return { $not: asObject(not) };
  return join ? { [`$${join}`]: parts.map(asObject) } : { [name]: { [operator]: operand } };
}

function asSql({ not, join, parts, name, operator, operand }) {
  const literal = (each) => (typeof each === "string" ? `'${each.replaceAll("'", "''")}'` : String(each));
  if (not) return `not (${asSql(not)})`;
  if (join) return parts.map((part) => (part.join ? `(${asSql(part)})` : asSql(part))).join(` ${join} `);
  return `${name} ${SIGNS[operator]} ${Array.isArray(operand) ? `(${operand.map(literal)})` : literal(operand)}`;
}

test("SQL and objects agree with a model, over mixed types, nulls, lists and missing fields", async () => {
  const sizes = new Set();
  const property = fc.asyncProperty(rows, fc.array(filter, { minLength: 60, maxLength: 60 }), async (rows, filters) => {
    const collection = await collectionOf(rows.map((fields, at) => [`k${at}`, fields]));
    for (const node of filters) {
      for (const inSql of [false, true]) {
        const expected = rows.flatMap((fields, at) => (model(node, fields, inSql) ? [`k${at}`] : []));
        assert.deepEqual(collection.keys(inSql ? asSql(node) : asObject(node)), expected, `${inSql}: ${asSql(node)}`);
        sizes.add(expected.length);
      }
    }
    collection.close();
  });
  await fc.assert(property, { seed: 31, numRuns: 20, endOnFailure: true });
  assert.ok(sizes.size > 20);
});

test("the index of a field agrees with the model on ranges, as rows come and go", async () => {
  const ends = (values) => fc.tuple(fc.constantFrom(...Object.keys(ORDERS)), fc.constantFrom(...values));
  const kinds = fc.constantFrom(NUMBERS, [...times.keys()], ["", "9", "10", "é"], [true, false]);
  const cases = kinds.chain((values) => {
    const item = fc.constantFrom(null, ...values);
    const fields = some({ a: item, b: fc.array(item, { maxLength: 3 }) });
    const range = fc.tuple(fc.constantFrom("a", "b"), ends(values), ends(values));
    return fc.array(fc.tuple(fc.array(fc.tuple(fc.nat(30), fields), { maxLength: 12 }), range), { minLength: 12 });
  });
  const property = fc.asyncProperty(cases, async (steps) => {
    const collection = await collectionOf([]);
    const held = new Map();
    for (const [entries, [name, ...bounds]] of steps) {
      await collection.upsert(entries);
      for (const [key, fields] of entries) held.set(`${key}`, fields);
      const node = { join: "and", parts: bounds.map(([operator, operand]) => ({ name, operator, operand })) };
      const passing = (holds) => [...held].flatMap(([key, fields]) => (holds(fields) ? [key] : [])).sort();
      assert.deepEqual(
        collection.keys(asObject(node)).sort(),
        passing((fields) => model(node, fields, false)),
      );
      // The pattern is left to a scan, among the rows that the index gives.
      const mixed = { [name]: { $exists: true }, id: { $not: { $like: "1%" } }, $not: asObject(node) };
      const expected = passing((fields) => name in fields && !model(node, fields, false));
      assert.deepEqual(
        collection.keys(mixed).sort(),
        expected.filter((key) => !key.startsWith("1")),
      );
    }
    collection.close();
  });
  await fc.assert(property, { seed: 5, numRuns: 12, endOnFailure: true });
});

test("an equality that few rows pass finds each of them once, as rows come and go", async () => {
  const rowOf = (id) => [id, { user: id % 1000, tags: [id % 1500, id % 1500, (id + 1) % 1500] }];
  const collection = await collectionOf(Array.from({ length: 4000 }, (_, id) => rowOf(id)));
  const keys = (where) => collection.keys(where).sort((a, b) => a - b);
  assert.deepEqual(keys({ user: 7 }), ["7", "1007", "2007", "3007"]);
  await collection.upsert([rowOf(4007), rowOf(4008), [1007, {}], [1008, {}]]);
  assert.deepEqual(keys({ user: 7 }), ["7", "2007", "3007", "4007"]);
  assert.deepEqual(keys({ user: { $in: [8, 8, -1] } }), ["8", "2008", "3008", "4008"]);
  assert.deepEqual(keys({ tags: 1200 }), ["1199", "1200", "2699", "2700"]);
  assert.deepEqual(keys({ user: "7" }), []);
  collection.close();
});

test("id is the key, whatever fields there are, and numeric keys compare as numbers", () =>
  assertPasses(
    { 2: { id: 50 }, 9: {}, 10: { id: 1 }, 100: {}, "007": {}, k: { parent: "k" }, "18446744073709551615": {} },
    [
      ["id < 9", "2"],
      ["10 <= ID and id between 1 and 100", "10 100"],
      [{ id: { $gt: "9" } }, "10 100 18446744073709551615"],
      ["id = 7 or id = 1 or id in (9, '10')", "9 10"],
      ["id < 'z'", "007 k"],
      ["id = 18446744073709551615", "18446744073709551615"],
      ["id = parent", "k"],
      ["id like '1%' and id % 3 = 1 and length(id) < 5", "10 100"],
    ],
  ));

test("the rules hold wherever a comparison stands in SQL", () =>
  assertPasses(
    {
      a: { price: 5, cap: 7, on: true, end: 3, meta: { tags: ["x"], n: "N/A" } },
      b: { price: "N/A", cap: 7, on: "yes", meta: '{"n": 9}' },
      c: { price: 500, cap: 7, on: 0, meta: { tags: ["y", "z"], n: 7 } },
    },
    [
      ["not price <= 100", "c"],
      ["price > cap", "c"],
      ["100 < coalesce(price, 0)", "c"],
      ["price not between 1 and 10 or price = 5", "a c"],
      ["iif(price > 100, 1, 0) = 1", "c"],
      ["case when price > 100 and cap = 7 then 1 else 0 end", "c"],
      ["case cap when 7 then price end > 100", "c"],
      ["meta ->> '$.n' > 5", "b c"],
      ["meta ->> '$.tags' = 'z' or META.tags.0 = 'x'", "a c"],
      ["meta ->> '$.tags[1]' is not null", "c"],
      ["exists (select 1 from json_each(meta, '$.tags') as tag where tag.value > 'x' and cap > 1)", "c"],
      ["(select count(distinct value) from json_each(meta, '$.tags')) >= 2", "c"],
      ["meta.tags like 'Z%' or meta.tags not like '%'", "c"],
      ['not "on"', "c"],
      ['"on" = 1 or "on" is false', "a c"],
      ["end > 2", "a"],
      ["price is distinct from 5 and price is not distinct from 500", "c"],
      ["(price, cap) = (5, 7) or price = 'n/a' collate nocase", "a b"],
      ["cast(price as text) = '5' and -price = -5 and log(cap + 93) = 2", "a"],
      ["absent is null and lower(unheard.of) is null", "a b c"],
    ],
  ));

test("times order as times, and a date that reads two ways is refused", async () => {
  const rows = {
    a: { at: "2024-01-03T01:29:59.9Z", opens: "9:30" },
    b: { at: new Date("2024-01-03T01:30Z"), opens: "12:30:00" },
    c: { at: "N/A", day: "01/03/2024" },
  };
  const spellings = [
    "2024-01-03 01:30:00",
    "2024/1/3 1:30",
    "2024-01-03t03:00+01:30",
    "January 3, 2024 1:30 AM",
    "Wed Jan 03 2024 02:30:00 GMT+0100 (CET)",
  ];
  const collection = await assertPasses(rows, [
    ...spellings.map((time) => [`at >= '${time}' and at = '${time}'`, "b"]),
    ["at < datetime('2024-01-03', '+90 minutes')", "a"],
    ["at >= '2024' and at < '2025'", "a b"],
    ["opens < '10:00' or opens = '12:30 pm'", "a b"],
  ]);
  for (const sql of ["at < '01/03/2024'", "day > '2024-01-01'"])
    assert.throws(() => collection.keys(sql), /"01\/03\/2024" cannot be ordered/);
});

test("a stored year or month comes just before its first day", () =>
  assertPasses({ year: { at: "2024" }, month: { at: "2024-03" }, word: { at: "soon" } }, [
    ["at < '2024-03-01'", "year month"],
    ["at > '2024-01-01'", "month"],
  ]));

test("a long number finds its row as digits, as a bigint, and as the string that it comes back as", () =>
  assertPasses({ a: { n: 2n ** 60n + 1n }, b: { n: 2n ** 60n + 2n }, c: { n: `${2n ** 60n + 3n}` } }, [
    [`n = ${2n ** 60n + 1n}`, "a"],
    [{ n: `${2n ** 60n + 2n}` }, "b"],
    [{ n: { $gt: 2n ** 60n + 1n } }, "b c"],
  ]));

test("a name may hold dots, quotes and SQL, and a path may be kept flat or nested", () =>
  assertPasses(
    {
      a: { "meta.year": 2019, 'x"); --': 1, row: 1 },
      b: { meta: { year: 2022 }, fields: 2 },
      c: { "meta.loc": { page: 3 }, key: 3 },
    },
    [
      ["meta.year > 2000", "a b"],
      ['"meta.year" + 0 = 2022 or meta.loc.page = 3', "b c"],
      [{ "meta.loc.page": 3 }, "c"],
      [{ 'x"); --': 1 }, "a"],
      ["abs(row) = 1 or abs(fields) = 2 or key = 3", "a b c"],
    ],
  ));

test("$exists, $not and $like", () =>
  assertPasses({ a: { t: "50% off" }, b: { t: ["Fern", 50] }, c: { t: null }, d: { t: [] }, e: {} }, [
    [{ t: { $exists: true } }, "a b c d"],
    [{ t: { $exists: false } }, "e"],
    [{ t: { $like: "f_r%" } }, "b"],
    [{ t: { $like: "50\\%%" } }, "a"],
    [{ t: { $not: { $like: "50%" } } }, "b c d e"],
    [{ t: { $not: { $gt: 1 } } }, "a c d e"],
  ]));

test("a delete refuses a filter that asks nothing, or that names what no row has", async () => {
  const collection = await collectionOf([
    ["a", { n: 1, meta: { year: 1 }, unset: undefined }],
    ["b", { n: 2 }],
  ]);
  for (const empty of [{}, { $and: [] }, { $or: [{ n: 5 }, {}] }])
    await assert.rejects(collection.delete(empty), /empty filter/);
  const unknown = [
    { m: null },
    { unset: null },
    { "meta.yaer": { $ne: 1 } },
    "m is null",
    "abs(m) is null",
    'abs("m") is null',
    "meta ->> '$.yaer' is null",
    "abs(meta.yaer) is null",
  ];
  for (const filter of unknown)
    await assert.rejects(collection.delete(filter), /no row has a field "(m|unset|meta.yaer)"; filter by/);
  assert.deepEqual([await collection.delete("meta.year = 1"), await collection.delete("meta.year = 1")], [1, 0]);
  assert.deepEqual(collection.keys({}), ["b"]);
});
