// Node 20 counts the host's cores, whatever a container's quota. Threads beyond the quota would only spin.
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";

function read(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

/** The cores' worth of time that one control group allows, in either version's files; NaN or below 0 if any. */
function quotaOf(folder: string): number {
  const older = (): string => `${read(join(folder, "cpu.cfs_quota_us"))} ${read(join(folder, "cpu.cfs_period_us"))}`;
  const [quota, period] = (read(join(folder, "cpu.max")) || older()).trim().split(/\s+/).map(Number);
  return quota / period;
}

/** The least quota of this process's control group and of those above it. `root` is for tests. */
export function cpuQuota(root = "/"): number {
  let least = Infinity;
  for (const [, controllers, path] of read(join(root, "proc/self/cgroup")).matchAll(
    /^\d+:(|[^:\n]*\bcpu\b[^:\n]*):(.*)$/gm,
  )) {
    const names = path.split("/").filter((name) => name && name !== "..");
    // A container sees its own group at the top, under whatever path the host has for it.
    for (let depth = 0; depth <= names.length; depth++) {
      const quota = quotaOf(join(root, "sys/fs/cgroup", controllers && "cpu", ...names.slice(0, depth)));
      if (quota > 0) least = Math.min(least, quota);
    }
  }
  return least;
}

export const usableCores = (): number => Math.min(availableParallelism(), Math.max(1, Math.round(cpuQuota())));
