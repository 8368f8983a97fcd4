// Lets a test see each statement before SQLite executes it. Import this before anything that loads SQLite.
import { createRequire } from "node:module";
import { dirname } from "node:path";

const require = createRequire(import.meta.url);
const binding = require("node-gyp-build")(dirname(dirname(require.resolve("@photostructure/sqlite"))));

export const hooks = { beforeExec() {} };

// The binding's own methods cannot be replaced.
binding.DatabaseSync = class extends binding.DatabaseSync {
  exec(sql) {
    hooks.beforeExec(sql, this);
    return super.exec(sql);
  }
};
