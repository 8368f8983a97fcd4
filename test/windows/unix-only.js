// The tests, by the start of their titles, that need something which Windows lacks.
export const UNIX_ONLY = ["zzz"];
