// The tests, by the start of their titles, that need something which Windows lacks. files.js has its own ways.
export const UNIX_ONLY = [
  // Signals
  "a kill in the middle leaves the old index",
  "SIGTERM while the first checkpoint",
  "training outlives a hang-up",
  "a signal removes the draft",
  // Links and modes
  "-o writes through links",
  // A mapped file that shrinks
  "cut.index shrinking",
  "cut.fvecs shrinking",
  // Users, ulimit and LD_PRELOAD
  "one who may not write sees each commit",
  "a limit on the size of files",
  "a checkpoint that is held up",
];
