// The library's pure half. lib/api/index.ts, the package's entry, gives it kernels, files and a clock.
export { DataError, UsageError } from "./errors.ts";
export { collect } from "./library/checks.ts";
export { decode, encode, fit } from "./library/codec.ts";
export * from "./library/formats.ts";
export { exactNeighbours, recall, search } from "./library/search.ts";
