// Writes a chain with paired steps and a share of its error, which the defaults choose only for far larger learn sets.

import { encodeModel } from "../../dist/lib/core/formats/model-file.js";
import { collect, readVectors } from "../../dist/lib/lib/api/index.js";
import { fitted } from "../support/fitting.js";

const plan = { depth: 3, pairs: 1, hidden: 32 };
const { model } = await fitted(await collect(readVectors("learn.bvecs")), { bytes: 3, epochs: 40, fast: { plan } });
process.stdout.write(encodeModel({ ...model, settings: { ...model.settings, errorShare: 0.5 } }));
