// A signal ends a command at once until its first draft is opened. After that, a handler first removes any draft.
import { setImmediate as nextTurn } from "node:timers/promises";
import { isatty } from "node:tty";
import { clearProgress } from "./stderr.ts";
import { isWindows } from "./windows.ts";

const cleanUps = new Set<() => void>();

function cleanUp(): void {
  for (const task of cleanUps) task();
}

/** A program that uses the library keeps its signals to itself. */
let fatal: NodeJS.Signals[] = [];
let watching = false;

/** Makes this process a command, which the usual signals end. */
export function takeSignals(): void {
  fatal = ["SIGINT", isWindows ? "SIGBREAK" : "SIGTERM", "SIGHUP"];
  // Node undoes nohup's work before any of our code runs. What shows of it is that no output goes to the terminal.
  if (!isatty(1) && !isatty(2)) surviveHangUp();
}

/** Goes on when the terminal or the ssh connection goes away. */
export function surviveHangUp(): void {
  fatal = fatal.filter((signal) => signal !== "SIGHUP");
  process.on("SIGHUP", () => {});
}

/** The handlers stay for good, since removing one would lose a signal that has arrived and is waiting for its turn. */
function watch(): void {
  watching = true;
  process.on("exit", cleanUp);
  for (const signal of fatal) {
    process.once(signal, () => {
      cleanUp();
      clearProgress();
      process.kill(process.pid, isWindows ? "SIGKILL" : signal);
    });
  }
}

/** Runs `task` if the process ends. Returns a function that cancels that. */
export function onEnd(task: () => void): () => void {
  if (!watching) watch();
  cleanUps.add(task);
  return () => cleanUps.delete(task);
}

/** Files and kernels keep the event loop waiting, so long work must call this to give the handlers a turn. */
export async function heedSignals(): Promise<void> {
  if (watching) await nextTurn();
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
