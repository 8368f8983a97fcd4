// Chooses the axes that a trellis works on, and how much an error along each one matters.
import { takeColumns } from "../../matrix.ts";
import { type Tensors, tensor } from "../../model/model.ts";
import { axesWorthKeeping } from "../allocation.ts";
import { axisWeights, leadingAxes, spreadAlong } from "../axes.ts";
import type { Report, Session } from "../session.ts";
import type { TrellisPlan } from "./plan.ts";

/** Returns `rotation` (dim, width), and `weights` (width) to multiply each axis by. */
export async function* chooseAxes(session: Session, plan: TrellisPlan): AsyncGenerator<Report, Tensors> {
  const { kernels, blank, heldOut } = session;
  const { dim, bytes } = blank.settings;
  // Even with equal variances, an axis with under half a bit is hardly worth its place.
  const axes = yield* leadingAxes(session, Math.min(dim, Math.max(512, 16 * bytes)), plan.axisRounds);
  // Held-out vectors, since a small sample overstates the variance along its own first axes.
  const weights = axisWeights(session, axes, plan.weightPower);
  const variances = spreadAlong(kernels, axes, heldOut).map((variance, axis) => variance * weights[axis] ** 2);
  const kept = axesWorthKeeping(variances, plan.linkedBits * bytes, plan.droppedError);
  return {
    rotation: tensor([dim, kept.length], takeColumns(axes, kept).data),
    weights: tensor(
      [kept.length],
      Float32Array.from(kept, (axis) => weights[axis]),
    ),
  };
}
