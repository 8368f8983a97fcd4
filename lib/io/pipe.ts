// Reads a pipe through a socket, which waits in the event loop. A file stream would block a thread, and with it the
// process's exit.
import type { SocketConstructorOpts } from "node:net";
import { allocate } from "../../core/bytes.ts";
import { CHUNK_BYTES } from "../../core/formats/source.ts";

const LEAST_READ_BYTES = 1 << 16;

/** Each chunk is all that the pipe holds. A socket's own are at most 64 KiB, which leaves later stages small batches. */
export async function* pipeChunks(fd: number): AsyncGenerator<Uint8Array> {
  const { Socket } = await import("node:net");
  const arrivals: (Uint8Array | Error | "end")[] = [];
  let wake = (): void => {};
  let free = allocate(0);

  /** Returns false, which pauses the socket until this has been taken. */
  function arrive(arrival: (typeof arrivals)[number]): false {
    arrivals.push(arrival);
    wake();
    return false;
  }
  const onread = {
    buffer(): Uint8Array {
      if (free.length < LEAST_READ_BYTES) free = allocate(CHUNK_BYTES);
      return free;
    },
    callback(count: number, buffer: Uint8Array): boolean {
      free = buffer.subarray(8 * Math.ceil(count / 8));
      return arrive(buffer.subarray(0, count));
    },
  };
  const socket = new Socket({ fd, readable: true, writable: false, onread } as SocketConstructorOpts);
  socket.on("error", arrive).on("end", () => arrive("end"));
  try {
    for (;;) {
      if (arrivals.length === 0) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          socket.resume();
        });
      }
      const arrival = arrivals.shift() as (typeof arrivals)[number];
      if (arrival === "end") return;
      if (arrival instanceof Error) throw arrival;
      yield arrival;
    }
  } finally {
    socket.destroy();
  }
}
