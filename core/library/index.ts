// The library's pure half. lib/api/index.ts, the package's entry, gives it kernels, files and a clock.
export { DataError, UsageError } from "../errors.ts";
export { collect } from "./checks.ts";
export { decode, encode, fit } from "./codec.ts";
export * from "./formats.ts";
export { exactNeighbours, recall, search } from "./search.ts";
