/** The input is at fault. The message is one line: where (row or byte), the cause, and the way out. */
export class DataError extends Error {
  override readonly name = "DataError";
}

/** The request is at fault: a flag or an option out of range, or two that clash. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}
