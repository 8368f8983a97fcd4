// The C side of core/kernels/declarations.ts: a struct of each kernel's arguments, and the constants that both share.
import { DECLARATIONS, ELEMENTS, PRODUCT_FLAGS } from "../dist/lib/core/kernels/declarations.js";
import * as limits from "../dist/lib/core/limits.js";
import { METRICS } from "../dist/lib/core/matrix.js";

const C_TYPES = {
  floats: "Floats",
  doubles: "Doubles",
  bytes: "Bytes",
  ints: "Ints",
  longs: "Longs",
  size: "size_t",
  real: "double",
};

const constant = ([name, value]) =>
  Number.isSafeInteger(value) ? `enum { ${name} = ${value} };` : `#define ${name} ${value.toExponential()}`;

function kernel([name, declared]) {
  const parameters = Object.entries(declared).map(([key, type]) => [key, type.replace("?", ""), +type.endsWith("?")]);
  const fields = parameters.map(([key, type]) => `  ${C_TYPES[type]} ${key};\n`);
  const rows = parameters.map(
    ([key, type, optional]) => `{"${key}", ${type.toUpperCase()}, ${optional}, offsetof(${name}_args, ${key})}`,
  );
  return `typedef struct {\n${fields.join("")}} ${name}_args;\n#define ${name}_parameters ${rows.join(", ")}\n`;
}

export const kernelHeader = [
  "// Written by scripts/kernel-header.js from core/kernels/declarations.ts and core/limits.ts.",
  ...Object.entries({ ...limits, ...PRODUCT_FLAGS }).map(constant),
  `enum { MAX_PARAMETERS = ${Math.max(...Object.values(DECLARATIONS).map((each) => Object.keys(each).length))} };`,
  `typedef enum { ${ELEMENTS.map((name) => `ELEMENT_${name.toUpperCase()}`).join(", ")} } Element;`,
  `typedef enum { ${METRICS.join(", ").toUpperCase()} } Metric;\n`,
  ...Object.entries(DECLARATIONS).map(kernel),
].join("\n");
