import { closeSync, openSync, readSync } from "node:fs";

/** `lambda` runs on Linux for arm64. `here` is for this kind of machine only, and `other` for neither. */
export type Binary = "lambda" | "here" | "other";

const NAME = /\.(node|so(\.\d+)*|dylib|dll|exe)$|(^|\/)[^./]+$/;
const ELF = 0x7f454c46;
const MACH_O = [0xcffaedfe, 0xcafebabe];
const AARCH64 = 183;

/** What a file is built for, if it is a program or a library. */
export function binaryKind(name: string, path: string): Binary | undefined {
  if (!NAME.test(name)) return undefined;
  const head = Buffer.alloc(20);
  const file = openSync(path, "r");
  try {
    readSync(file, head);
  } finally {
    closeSync(file);
  }
  const madeFor = (platform: NodeJS.Platform): Binary => (process.platform === platform ? "here" : "other");
  if (head.readUInt32BE(0) === ELF) {
    if (head.readUInt16LE(18) !== AARCH64) return madeFor("linux");
    return /musl|android/.test(name) ? "other" : "lambda";
  }
  if (MACH_O.includes(head.readUInt32BE(0))) return madeFor("darwin");
  return /\.(node|dll|exe)$/.test(name) && head.toString("latin1", 0, 2) === "MZ" ? madeFor("win32") : undefined;
}
