import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { assemble } from "../support/assemble.ts";
import { scratchFolder } from "../support/command.ts";

/** With `say "text"` for port 0xE9, `show "text"` for the screen, and `exit value`. */
export function bootSectorSource(code: string) {
  return `org 0x7c00
%macro say 1
  %strlen %%length %1
  %assign %%at 1
  %rep %%length
    %substr %%character %1 %%at
    mov al, %%character
    out 0xe9, al
    %assign %%at %%at + 1
  %endrep
%endmacro
%macro show 1
  push 0xb800
  pop es
  xor di, di
  mov si, %%text
  mov cx, %%end - %%text
  mov ah, 0x1e
%%next: lodsb
  stosw
  loop %%next
  jmp %%end
%%text: db %1
%%end:
%endmacro
%macro exit 1
  mov al, %1
  out 0xf4, al
%endmacro
${code}
times 510 - ($ - $$) db 0
dw 0xaa55
`;
}

export function fileWith(content: string | Uint8Array, name = "guest.img") {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** The path of a boot disk with this code. */
export function bootDisk(code: string) {
  return fileWith(assemble(bootSectorSource(code)));
}

/** Writes its own code to the sector with this number, through the BIOS, says so, and stays busy. */
export function sectorWriter(sector: number, then = "busy: inc ebx\njmp busy") {
  return bootDisk(`
    mov ax, 0x4300
    mov si, packet
    int 0x13
    say "written"
    ${then}
    packet: dw 16, 1, 0x7c00, 0
    dq ${sector}`);
}
