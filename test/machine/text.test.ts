import { expect, test } from "vitest";
import { boot } from "../../emulator/index.ts";
import { bootDisk, fileWith } from "../cli/guests.ts";
import { faultline, scratchFolder } from "../support/command.ts";

const SECOND_PAGE = `push 0xb900
  pop es
  mov dword [es:0], 0x074b074f`;
/** The CRT controller's start address counts cells. */
const SHOW_IT = "mov dx, 0x3d4\nmov ax, 0x080c\nout dx, ax";

test.each([
  ["a page that is not shown", "", 1],
  ["a page that comes into view", SHOW_IT, 0],
])("run and test agree about text on %s", (_, then, status) => {
  const image = bootDisk(`${SECOND_PAGE}\n${then}\ncli\nhlt`);
  const suite = fileWith(`tests: [{ image: ${JSON.stringify(image)}, steps: [{ wait: OK }] }]`, "a.faultline.yaml");
  expect(faultline(["run", image, "--require", "OK"]).status).toBe(status);
  expect(faultline(["test", suite], { cwd: scratchFolder() }).status).toBe(status);
});

/** It scrolls and prints "n" with a line's number, for ever. */
function scroller(copy: string) {
  return `bits 32
    org 0x100000
    header: dd 0x1BADB002, 0x10000, -(0x1BADB002 + 0x10000), header, header, 0, 0, start
    start: xor ebp, ebp
    line: mov esi, 0xb8000 + 160
    mov edi, 0xb8000
    ${copy}
    mov ecx, 80
    mov ax, 0x0720
    rep stosw
    mov word [edi - 160], 0x0700 + 'n'
    inc ebp
    %assign digit 0
    %rep 3
      mov eax, ebp
      shr eax, 3 * (2 - digit)
      and eax, 7
      add eax, 0x0700 + '0'
      mov [edi - 158 + 2 * digit], ax
      %assign digit digit + 1
    %endrep
    jmp line`;
}

const loop = (register: string, size: number) =>
  `mov ecx, 24 * 160 / ${size}\n.next: mov ${register}, [esi]\nmov [edi], ${register}\nadd esi, ${size}\nadd edi, ${size}\nloop .next`;

test.each([
  ["bytes", loop("al", 1)],
  ["words", loop("ax", 2)],
  ["double words", loop("eax", 4)],
  ["REP MOVSD", "mov ecx, 24 * 40\nrep movsd"],
])("a screen that scrolls by %s shows each text once, at the same count on each engine", (_, copy) => {
  const image = fileWith(scroller(copy), "scroller.asm");
  const [interpreted, translated] = (["interpreter", "translator"] as const).map((engine) => {
    const pc = boot({ image, engine });
    const seen = ["n200", "n", /n2\d7/, "n207"].map((text) => {
      pc.runUntil(text);
      return { line: pc.register("ebp"), count: pc.instructions };
    });
    pc.close();
    return seen;
  });
  // The last number comes again only after all 512 have gone by.
  expect(interpreted.map(({ line }) => line)).toEqual([0o200, 0o200, 0o207, 0o1207]);
  expect(translated).toEqual(interpreted);
});
