import { spawnSync } from "node:child_process";

const works = (command, ...args) => spawnSync(command, args, { stdio: "ignore" }).status === 0;

/** A test's options: skipped, with the reason, where the program is missing. */
export const needs = (program) => ({ skip: !works(program, "--version") && `${program} is not installed` });

/** The first Python that has NumPy, if any does. */
export const pythonWithNumpy = () => ["python3", "/usr/bin/python3"].find((name) => works(name, "-c", "import numpy"));
