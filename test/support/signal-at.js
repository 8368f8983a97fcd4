// Loaded with --import, this sends the process SIGNAL just before it renames its draft number DRAFT into place.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const { renameSync } = fs;
let drafts = 0;

fs.renameSync = (...paths) => {
  if (++drafts === Number(process.env.DRAFT)) process.kill(process.pid, process.env.SIGNAL);
  renameSync(...paths);
};
syncBuiltinESMExports();
