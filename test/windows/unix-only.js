// The tests, by the start of their titles, that need something which Windows or Wine lacks. files.js has its own ways.
export const UNIX_ONLY = [
  // Signals
  "a kill in the middle leaves the old index",
  "SIGTERM while the first checkpoint",
  "training outlives a hang-up",
  "a signal removes the draft",
  // Links and modes
  "rows, hits and filters are typed",
  "-o writes through links",
  // Another program that cuts a mapped file, or renames over it
  "it follows a file of originals that grows or is replaced",
  "an index that is written over in place",
  "cut.index shrinking",
  "cut.fvecs shrinking",
  // TMPDIR, and a pipe that has a path
  "codes past --memory are read again",
  "vectors that cannot be the originals",
  "--save refuses a pipe that has a path",
  // The Linux build of esbuild
  "bundled away from its files",
  // LZ4, whose build for Windows needs bcryptprimitives.dll, which Wine 8 lacks
  "Spark's timestamps and Arrow's intervals",
  // Users, ulimit and LD_PRELOAD
  "one who may not write sees each commit",
  "a limit on the size of files",
  "a checkpoint that is held up",
];
