import fc from "fast-check";
import { expect, test } from "vitest";
import { ARITHMETIC } from "./arithmetic.ts";
import { debugging } from "./support.ts";

test("arithmetic, casts and formats are GDB's", () => {
  const { value } = debugging();
  expect(ARITHMETIC.map(([expression]) => [expression, value(expression)])).toEqual(ARITHMETIC);
});

test("a variable's label stands for its value, and for its address in brackets and in x", () => {
  const { say, value } = debugging("debugger/paged.asm");
  say("break main.read", "continue");
  expect(value("counter")).toBe("1000");
  expect(value("&counter")).toMatch(/^0x100\w+ <counter>$/);
  expect(value("dword [numbers + 4]")).toBe("20");
  expect(value("((int *)numbers)[2]")).toBe("-30");
  expect(value("{int}numbers@3")).toBe("{10, 20, -30}");
  expect(value("/x byte [buffer]")).toBe("0xab");
  expect(value("/x LAZY >> 22")).toBe("0x100");
  expect(value("*physical (FRAME + 8)")).toBe("42");
  expect(value(".loop")).toMatch(/<main\.loop>$/);
  expect(value("$cr0")).toBe("0x80000011 [ PE ET PG ]");
  expect(say("x/dw counter")).toMatch(/<counter>: +1000\n/);
});

test("set changes registers, their parts, memory and variables", () => {
  const { say, value } = debugging("debugger/paged.asm");
  say("set $eax = 0x11223344", "set $ah = -1", "set var counter = 7", "set counter <<= 1", "set $kept = $eax");
  expect([value("/x $kept"), value("counter"), value("$ + $$ - $$")]).toEqual(["0x1122ff44", "14", "14"]);
  expect(say("set $cr0 = 0x80000000")).toMatch(/refuses.*PG without PE/);
  expect(say("set *0xffff0000 = 1")).toMatch(/no RAM/);
});

test.each([
  ["1 +", /ends too soon/],
  ["(1", /lacks a "\)"/],
  ["1 2", /at "2"/],
  ["09", /Invalid number/],
  ["1 / 0", /Division by zero/],
  ["kernel_mian", /No symbol "kernel_mian". Did you mean "kernel_main"/],
  ["$exa", /Did you mean "\$eax"/],
  ["current_process->state", /Structures are not known/],
  ["&1", /not a place in memory/],
  ["*0@1000000", /up to 65536 bytes/],
  [`${"(".repeat(100)}1${")".repeat(100)}`, /nested too deeply/],
  [`${"1+".repeat(100_000)}1`, /too long/],
])("a wrong expression is refused in words (%#)", (expression, message) => {
  expect(debugging().value(expression)).toMatch(message);
});

test("a watch of gigabytes is refused", () => {
  expect(debugging().say("watch *0@1000000000")).toContain("more than 64 MiB");
});

test("any run of tokens gives a value or one line of error", () => {
  const { value } = debugging("debugger/paged.asm");
  const tokens = `( ) [ ] { } + - * / % << >> & | ^ ~ ! ? : @ = += == && ' " \\ . $ $1 $eax $ds $cs $x 0 1 -1 0xffffffff
    99999999999 'a' '\\x' counter buffer main LAZY physical byte qword int void unsigned (char*) __proto__ $constructor`;
  const token = fc.oneof(
    { weight: 20, arbitrary: fc.constantFrom(...tokens.split(/\s+/)) },
    fc.string({ unit: "binary" }),
  );
  const answers = (parts: string[]) => {
    expect(value(parts.join(" "))).toMatch(/^[^\p{Cc}]+$/u);
  };
  fc.assert(fc.property(fc.array(token, { minLength: 1, maxLength: 6 }), answers), { seed: 1, numRuns: 2000 });
});
