// Typed arrays as bytes.

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

export const viewOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView =>
  new DataView(buffer, byteOffset, byteLength);

/** Little-endian. It spares a hot loop a new view for each number. */
export const uint32At = (bytes: Uint8Array, at: number): number =>
  (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;

/** Not zeroed, and aligned for any typed array. */
export const allocate = (length: number): Uint8Array => new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);

/** An array that is kept between calls, and replaced only by a longer one. Untouched memory costs nothing. */
export function reusable<Data extends ArrayLike<unknown>>(
  Type: new (length: number) => Data,
): (length: number) => Data {
  let kept = new Type(0);
  return (length) => {
    if (kept.length < length) kept = new Type(2 * length);
    return kept;
  };
}

/** Bytes that can be read at any place. */
export interface RandomAccess {
  /** In bytes. */
  readonly size: number;
  /** Fills `into` from `position`, as far as the data goes, and returns the count. */
  read(into: Uint8Array, position: number): number;
  /** These bytes without a copy, where that can be had. They must not be changed. */
  readonly view?: (position: number, length: number) => Uint8Array | undefined;
  /** A number that changes whenever the bytes may have. It throws if some are gone, which views would show as zeros. */
  readonly stamp?: () => number;
}

/** Bytes that are set aside, to be read again. */
export interface Spool extends RandomAccess {
  /** Copies the chunk to the end. */
  append(chunk: Uint8Array): void;
  /** Gives up the space. */
  close(): void;
}
