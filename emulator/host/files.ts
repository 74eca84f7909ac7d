import {
  accessSync,
  closeSync,
  constants,
  openSync,
  readFileSync,
  statSync,
  unlinkSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { HostError, InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "a part of its path is not a folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would be too large",
  EMFILE: "too many files are open",
  ENAMETOOLONG: "its name is too long",
};

/** These can befall any file, whatever the user asked for. */
const HOST_FAILURES = ["ENOSPC", "EDQUOT", "EFBIG", "EMFILE", "ENFILE", "ENOMEM", "EIO"];

/** Why a call to the system failed, in words. */
export function reasonOf(error: unknown): string {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return REASONS[code] ?? message;
}

/** Turns a failure of the system into an InputError or a HostError, such as "cannot read a.img: permission is denied". */
export function tryTo<Result>(verb: string, path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError || error instanceof HostError) throw error;
    const isHosts = error instanceof RangeError || HOST_FAILURES.includes((error as NodeJS.ErrnoException).code ?? "");
    throw new (isHosts ? HostError : InputError)(`cannot ${verb} ${path}: ${reasonOf(error)}`);
  }
}

/** Finds out before a long run whether its result can be written. It leaves no file behind, and changes none. */
export function checkWritable(path: string): void {
  tryTo("write", path, () => {
    const status = statSync(path, { throwIfNoEntry: false });
    if (status?.isDirectory()) throw new Error(REASONS.EISDIR);
    if (status) return accessSync(path, constants.W_OK);
    const probe = openSync(path, "a");
    try {
      writeSync(probe, "\n");
    } finally {
      closeSync(probe);
      unlinkSync(path);
    }
  });
}

export function writeFile(path: string, content: string): void {
  tryTo("write", path, () => writeFileSync(path, content));
}

/** Refuses pipes and devices, which may never end. */
export function readRegularFile(path: string, limit: number): Uint8Array {
  return tryTo("read", path, () => {
    const status = statSync(path);
    if (!status.isFile()) throw new Error("it is not a regular file");
    if (status.size > limit) throw new Error(`it is larger than ${limit / MiB} MiB`);
    const { buffer, byteOffset, length } = readFileSync(path);
    return new Uint8Array(buffer, byteOffset, length);
  });
}
