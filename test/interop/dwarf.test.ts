import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { basename, join, normalize } from "node:path";
import { expect, test } from "vitest";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { inProject } from "../symbols/support.ts";

const FILES = {
  "include/twice.h": "static inline int twice(volatile int *p) {\n  *p += 1;\n  return *p * 2;\n}\n",
  // The header comes late: addr2line 2.40 names the wrong file if a DWARF 5 table starts in a header.
  "src/main.c": `volatile int counter;
short table[10];
int unused(int x) {
  return x * counter;
}
#include "twice.h"
__attribute__((noinline)) int sum(int n) {
  volatile int total = 0;
  for (int i = 0; i < n; i++)
    total += twice(&counter) + table[i];
  return total;
}
int main(void) {
  return sum(counter) + sum(3);
}
`,
  "start.asm": "extern main\nglobal _start\n_start:\n  call main\n.stop:\n  hlt\n  jmp .stop\n",
  "link.ld":
    "SECTIONS { . = 0xC0100000; .text : AT(0x100000) { *(.text*) } .eh_frame : { KEEP(*(.eh_frame)) } .bss : { *(.bss*) } }",
};

function withKernel(flags, linkFlags, work) {
  inProject(FILES, (folder) => {
    const run = (command, ...more) => {
      const [program, ...words] = command.trim().split(/ +/);
      return execFileSync(program, [...words, ...more], { cwd: folder, encoding: "utf8", stdio: "pipe" });
    };
    run(`gcc -m32 -ffreestanding -fno-pic -ffunction-sections -Iinclude ${flags} -c src/main.c`);
    run("nasm -f elf32 -g -F dwarf start.asm");
    run(`ld -m elf_i386 --gc-sections -e _start -T link.ld -o kernel start.o main.o ${linkFlags}`);
    work(new Symbols([{ name: "kernel", bytes: readFileSync(join(folder, "kernel")) }]), run);
  });
}

const VERSIONS = [2, 3, 4, 5].flatMap((version) => [`-gdwarf-${version} -O0`, `-gdwarf-${version} -O2`]);

test.each([...VERSIONS, "-gdwarf-2 -gno-as-loc-support"])("lines and symbols agree with binutils for %s", (flags) => {
  withKernel(flags, "", (symbols, run) => {
    const addresses = [...run("objdump -d kernel").matchAll(/^(c01\w+):/gm)].map(([, digits]) => digits);
    const theirs = run("addr2line -e kernel", ...addresses)
      .trim()
      .split("\n");
    const ours = addresses.map((digits) => symbols.lineAt(Number(`0x${digits}`)));
    expect(addresses.length).toBeGreaterThan(30);
    expect(ours.map((found) => found && `${found.path}:${found.line}`)).toEqual(
      theirs.map((text) => (/:[?0]$/.test(text) ? undefined : normalize(text.split(" ")[0]))),
    );
    for (const [, address, size, name] of run("nm -S kernel").matchAll(/^(\w{8}) (\w{8}) \w (\S+)$/gm)) {
      expect(symbols.lookUp(name)).toMatchObject([{ address: Number(`0x${address}`), size: Number(`0x${size}`) }]);
    }
    expect(symbols.lookUp("_start")[0].loadAddress).toBe(0x100000);
    expect(symbols.codeLines().filter(({ file, line }) => file === "src/main.c" && line < 7)).toEqual([]);
    expect(symbols.warnings).toEqual([]);
  });
});

test.each(["-O0", "-O2"])("lines from stabs agree with binutils for %s", (level) => {
  withKernel(`-gstabs ${level}`, "", (symbols, run) => {
    const [{ address, size }] = symbols.lookUp("sum");
    const addresses = Array.from({ length: size }, (_, offset) => address + offset);
    // Where there is any DWARF, addr2line looks no further.
    run("objcopy -R .debug* kernel");
    const theirs = run("addr2line -s -e kernel", ...addresses.map((it) => it.toString(16)));
    const ours = addresses.map((it) => symbols.lineAt(it));
    expect(ours.map((found) => `${basename(found.path)}:${found.line}`)).toEqual(theirs.trim().split("\n"));
  });
});

test("breakpoints land where GDB puts them", () => {
  withKernel("-g -O0", "", (symbols, run) => {
    const answer = run("gdb -nx -batch kernel", "-ex", "break sum", "-ex", "break main.c:9", "-ex", "break twice.h:3");
    expect([
      symbols.afterPrologue(symbols.lookUp("sum")[0].address),
      ...symbols.addressesOfLine("main.c", 9).map(({ address }) => address),
      ...symbols.addressesOfLine("twice.h", 3).map(({ address }) => address),
    ]).toEqual(answer.match(/0x\w+/g).map(Number));
  });
});

test.each(["-O2", "-O0", "-O2 -g -fno-asynchronous-unwind-tables"])(
  "call frames agree with readelf for %s",
  (flags) => {
    withKernel(flags, "", (symbols, run) => {
      const rows = [...run("readelf --debug-dump=frames-interp kernel").matchAll(/^(c01\w{5}) (\S+) .*c-4 *$/gm)];
      const registers = ["eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi"];
      expect(rows.length).toBeGreaterThan(4);
      for (const [, address, expected] of rows) {
        const { frame, returnAddress } = symbols.frameRuleAt(Number(`0x${address}`));
        expect(frame.isIndirect ? "exp" : `${registers[frame.base]}+${frame.offset}`).toBe(expected);
        expect(returnAddress).toEqual({ base: "frame", offset: -4 });
      }
    });
  },
);

test("compressed debug sections cost the lines, with a warning that says what to do", () => {
  withKernel("-g", "--compress-debug-sections=zlib", (symbols) => {
    expect(symbols.lookUp("sum")).toHaveLength(1);
    expect(symbols.warnings.join()).toContain("--compress-debug-sections=none");
  });
});
