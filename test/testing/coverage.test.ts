import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inScratch } from "../support/assemble.ts";
import { runIn } from "./support.ts";

/** Two overlays share an address and a frame, as paged programs do. Lines that must not count end in "; never". */
const OVERLAYS = `bits 32
org 0x100000
section .text
header: dd 0x1badb002, 1 << 16, -(0x1badb002 + (1 << 16)), header, header, 0, 0, start
start:
    mov esp, 0x80000
    mov esi, section.first.start
    call run_overlay
    mov esi, section.second.start
    call run_overlay
    mov ecx, 300000
.hot:
    cmp ecx, 1
    jne .usual
    inc ebx
.usual:
    jecxz .impossible
    loop .hot
    xor eax, eax
    out 0xf4, al
.impossible:
    ud2 ; never
run_overlay:
    mov edi, 0x200000
    mov ecx, 64
    rep movsb
    jmp 0x200000
section first follows=.text vstart=0x200000
    xor eax, eax
    jz .out
    inc ebx ; never
    inc edx ; never
.out:
    ret
    times 64 db 1
section second follows=first vstart=0x200000
    xor eax, eax
    jnz .never
    dec ebx
    ret
.never:
    hlt ; never
    times 64 db 2
section third follows=second vstart=0x200000
    xor eax, eax ; never
    lea ebx, [eax + ecx + 12345] ; never
    ret ; never
    times 64 db 3
`;

test.each(["interpreter", "translator"])("the %s counts exactly the lines that ran", (engine) => {
  const never = OVERLAYS.split("\n").flatMap((line, index) => (line.endsWith("; never") ? index + 1 : []));
  inScratch((folder) => {
    writeFileSync(join(folder, "overlays.asm"), OVERLAYS);
    const { coverage = [], messages } = runIn(folder, `image: overlays.asm\nengine: ${engine}`, { covers: true });
    const [{ path, lines, executed }] = coverage;
    expect(messages).toEqual([]);
    expect(readFileSync(path, "utf8")).toBe(OVERLAYS);
    expect(lines.filter((line) => !executed.includes(line))).toEqual(never);
    expect(executed).toHaveLength(24);
  });
});
