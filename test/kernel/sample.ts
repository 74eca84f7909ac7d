import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { assembleFile, inScratch } from "../support/assemble.ts";

export const KERNEL = fileURLToPath(new URL("../../kernel", import.meta.url));
export const DISK_SIZE = 10 * 16 * 63 * 512;
export const COMMAND_LINE_TAG = "COMMAND LINE v1\n";

export function prebuiltImage() {
  return readFileSync(join(KERNEL, "prebuilt/sample.img"));
}

/** An image as a whole disk, with a command line on it. */
export function sampleDisk(commandLine = "", image: Uint8Array = prebuiltImage()) {
  const disk = Buffer.alloc(DISK_SIZE);
  disk.set(image);
  disk.write(commandLine, 512 + COMMAND_LINE_TAG.length, "latin1");
  return disk;
}

interface Sabotage {
  name: string;
  file: string;
  from: string;
  to: string;
  /** A line that the broken kernel must print. */
  failure: RegExp;
}

/** Ways to break the kernel, each of which its own checks must notice. */
export const SABOTAGES: Sabotage[] = [
  {
    name: "no INVLPG",
    file: "memory/eviction.asm",
    from: "invlpg [eax]",
    to: "nop",
    failure: /\[FAIL\] (reference|fifo)/,
  },
  {
    name: "every victim taken for dirty",
    file: "memory/eviction.asm",
    from: "jz .unmap",
    to: "nop",
    failure: /\[FAIL\] (\d+ dirty victims|hog)/,
  },
  {
    name: "every victim taken for clean",
    file: "memory/eviction.asm",
    from: "jz .unmap",
    to: "jmp .unmap",
    failure: /\[FAIL\] hog exited with status 1/,
  },
  {
    name: "a page in swap never written again",
    file: "memory/swap.asm",
    from: "jne .write",
    to: "clc\njne .done",
    failure: /\[FAIL\] sleeper exited with status 1/,
  },
  {
    name: "the user bit on the kernel's page",
    file: "boot/entry.asm",
    from: "PAGE_LARGE | PAGE_GLOBAL",
    to: "PAGE_LARGE | PAGE_GLOBAL | PAGE_USER",
    failure: /\[FAIL\] spy exited with status 0/,
  },
  {
    name: "writable code",
    file: "programs/program.inc",
    from: "%$data, READ_ONLY",
    to: "%$data, READ_WRITE",
    failure: /\[FAIL\] vandal exited with status 0/,
  },
];

/** Assembles a copy of the kernel with one change. */
export function sabotagedImage({ file, from, to }: Sabotage) {
  return inScratch((folder) => {
    cpSync(KERNEL, folder, { recursive: true, filter: (path) => !path.endsWith("prebuilt") });
    const parts = readFileSync(join(folder, file), "utf8").split(from);
    if (parts.length !== 2) throw new Error(`${file} must have "${from}" exactly once`);
    writeFileSync(join(folder, file), parts.join(to));
    return assembleFile(join(folder, "sample.asm"));
  });
}

/** What a whole, passing demonstration prints. The counts are the textbook's. */
export const DEMONSTRATION = [
  /\[ ok \] lazy has 4 pages on the disk, and starts with 1 in memory/,
  /\[ ok \] 3 pages were read/,
  /\[ ok \] hog exited with status 0/,
  /page table read from swap/,
  /\[ ok \] spy was killed at 0xc\w+: it reached for the kernel's memory/,
  /\[ ok \] vandal was killed at \w+: it wrote to its own code/,
  /\[ ok \] stray was killed at 0x0badf00d/,
  /\[ ok \] the timer took the processor from each twin/,
  /\[ ok \] glutton was killed at \w+: memory and swap are both full/,
  /\[ ok \] lazy was killed at \w+: the disk reported an error/,
  /fifo +frames=3 [F. ]{39} +faults=15\n/,
  /lru +frames=3 [F. ]{39} +faults=12\n/,
  /fifo +frames=3 [F. ]{23} +faults=9\n/,
  /fifo +frames=4 [F. ]{23} +faults=10\n/,
  /All \d+ checks passed\.\n$/,
];

/** Command lines that must be refused, and the words that must name what is wrong. */
export const WRONG_SETTINGS: [commandLine: string, ...named: string[]][] = [
  ["policy=lfu frames=0 references=1,64", '"policy=lfu"', '"frames=0"', '"references=1,64"'],
  ["policy=lrux frames=65 references=1,,2", '"policy=lrux"', '"frames=65"', '"references=1,,2"'],
  ["policy= frames= references=", '"policy="', '"frames="', '"references="'],
  ["policy=lr frames=4294967299 references=1,", '"policy=lr"', '"frames=4294967299"', '"references=1,"'],
  ["policy=lru frames=3x references=-1", '"frames=3x"', '"references=-1"'],
  ["policy=lru frames=3 references=1 colour=red frames", '"colour=red"', '"frames"'],
  ["policy=lru policy=fifo frames=3 references=1", '"policy=fifo": it was already given'],
  ["frames=3", 'Missing setting "policy"', 'Missing setting "references"'],
  ["\x9b2J%s", '"?2J%s"'],
];

export const POLICIES = ["fifo", "lru", "clock"] as const;
type Policy = (typeof POLICIES)[number];

/** The textbook's algorithms. Returns "F" for each reference that faults and "." for each hit. */
function textbookFaults(policy: Policy, frames: number, references: number[]) {
  const queue: number[] = [];
  const used = new Set<number>();
  let marks = "";
  for (const page of references) {
    const index = queue.indexOf(page);
    marks += index < 0 ? "F" : ".";
    if (index < 0) {
      if (queue.length === frames) {
        while (policy === "clock" && used.delete(queue[0])) queue.push(...queue.splice(0, 1));
        queue.shift();
      }
      queue.push(page);
    } else if (policy === "lru") {
      queue.push(...queue.splice(index, 1));
    }
    used.add(page);
  }
  return marks;
}

/** The marks and the count that the kernel printed for a reference string. */
export function printedFaults(output: string) {
  const rows = output.match(/^( +[F.])+$/gm) ?? [];
  return { marks: rows.join("").replaceAll(" ", ""), count: Number(/faults=(\d+)/.exec(output)?.[1]) };
}

export function expectedFaults(policy: Policy, frames: number, references: number[]) {
  const marks = textbookFaults(policy, frames, references);
  return { marks, count: marks.replaceAll(".", "").length };
}

/** Strings over a few more pages than there are frames, which is where the policies differ. */
export const experiments = fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 64 })).chain((frames) =>
  fc.record({
    frames: fc.constant(frames),
    references: fc.array(fc.noBias(fc.nat(Math.min(63, frames * 2))), { minLength: 1, maxLength: 300, size: "max" }),
  }),
);
