import fc from "fast-check";
import { expect, test } from "vitest";
import { frame, PacketReader } from "../../emulator/debugger/gdb/packets.ts";
import { GdbStub } from "../../emulator/debugger/gdb/stub.ts";
import { complete } from "../../emulator/debugger/sliced.ts";
import { debugging } from "./support.ts";

function remote(name: string, ...define: string[]) {
  const guest = debugging(name, ...define);
  const replies: string[] = [];
  const stub = new GdbStub(guest.debug, (data) => replies.push(data));
  /** The replies to the last packet, with console output decoded. */
  const ask = (...packets: string[]) => {
    for (const packet of packets) {
      replies.length = 0;
      complete(stub.answer(packet));
    }
    return replies.map((data) => (/^O(?!K)/.test(data) ? Buffer.from(data.slice(1), "hex").toString() : data)).join("");
  };
  return { ...guest, stub, ask, at: (label: string) => guest.shell.address(label).toString(16) };
}

test("packets are framed and escaped as the protocol says", () => {
  expect(frame("OK")).toBe("$OK#9a");
  expect(frame("#*")).toBe("$}\x03}\x0a#07");
  expect(new PacketReader().read("+$g#67-\x03$g#00").map(({ kind }) => kind)).toEqual([
    "packet",
    "again",
    "interrupt",
    "damaged",
  ]);
  expect(new PacketReader().read(`$${"a".repeat(40_000)}`)).toEqual([{ kind: "damaged" }]);
});

test("a packet is found after any noise, however the stream is cut", () => {
  const bytes = fc.uint8Array().map((array) => String.fromCharCode(...array));
  const isFound = (noise: string, data: string, cut: number) => {
    const [reader, stream] = [new PacketReader(), noise + frame(data)];
    const received = [stream.slice(0, cut), stream.slice(cut)].flatMap((piece) => reader.read(piece));
    expect(received.at(-1)).toEqual({ kind: "packet", data });
  };
  fc.assert(fc.property(bytes, bytes, fc.nat(30), isFound), { seed: 1, numRuns: 500 });
});

test("registers and memory are read and written", () => {
  const { ask, at, value } = remote("debugger/paged.asm");
  expect(ask("p0")).toBe("02b0ad2b");
  expect(ask("P1=78563412", `X${at("counter")},2:\x01\x02`, `M${at("calls")},1:2a`)).toBe("OK");
  expect(["/x $ecx", "/x counter", "calls"].map(value)).toEqual(["0x12345678", "0x201", "42"]);
  expect(ask(`G${ask("g").replace(/^.{8}/, "07000000")}`, "p0")).toBe("07000000");
  expect(ask(`m${at("numbers")},5`)).toBe("0a00000014");
  expect(ask(`Z0,${at("main")},1`, "c", "m40000000,4")).toMatch(/^E/);
  expect([ask("p99"), ask("Mzz"), ask("vMustReplyEmpty")]).toEqual(["E01", "E01", ""]);
});

test("breakpoints and watchpoints stop in both directions", () => {
  const { ask, at, reach, stub } = remote("debugger/paged.asm");
  expect(ask(`Z0,${at("main.call")},1`, `Z2,${at("counter")},4`, "vCont;c")).toBe("T05swbreak:;thread:1;");
  expect(ask("c")).toBe(`T05watch:00${at("counter")};thread:1;`);
  expect([ask("bc"), reach()]).toEqual([expect.stringContaining("watch:"), "main.loop"]);
  expect(ask(`z2,${at("counter")},4`, "bc", "bc")).toContain("replaylog:begin");
  expect(ask(`z0,${at("main.call")},1`, "c")).toMatch(/^Magic breakpoint.*\nT05/);
  expect([ask("c"), stub.farewell]).toEqual(["W00", "ended"]);
});

test("a breakpoint on the first instruction is hit, although GDB steps off it", () => {
  const hidden = remote("debugger/offsets.asm");
  expect([hidden.ask("vCont;s:1", "Z0,7c00,1", "vCont;c"), hidden.machine.now]).toEqual(["T05swbreak:;thread:1;", 0]);
  const shown = remote("debugger/offsets.asm");
  expect(shown.ask("vCont;s:1", "qfThreadInfo", "Z0,7c00,1", "Z0,7c09,1", "vCont;c")).toBe("T05thread:1;");
});

test("a triple fault is a segmentation fault with an explanation, and going on ends the run", () => {
  const { ask, machine } = remote("mistakes/kernel.asm", "UNALIGNED_DIRECTORY");
  expect(ask("c")).toMatch(/^Triple fault.*"monitor why".*error\[unaligned-directory\].*T0b/s);
  expect(ask(`qRcmd,${Buffer.from("walk $pc").toString("hex")}`)).toMatch(/^segment .*OK$/s);
  expect([ask("vCont;C0b:1;c"), machine.ending]).toEqual(["X0b", { outcome: "triple-fault" }]);
});

test("any packet gets a reply", () => {
  const { ask, debug } = remote("debugger/paged.asm");
  debug.limit = 60;
  const starts = "? g G p P m M X Z0, Z2, z4, Z9, c s C bs bc vCont; q qRcmd, qXfer:features:read:target.xml: H".split(
    " ",
  );
  const parts = "0 1 8 a 20 100000 ffffffff ffffffffffffffffff 00000000 -1 , , : = ; zz \xff".split(" ");
  const packet = fc.tuple(fc.constantFrom(...starts), fc.array(fc.constantFrom(...parts), { maxLength: 5 }));
  const isAnswered = ([start, rest]: [string, string[]]) => {
    expect(ask(start + rest.join(""))).not.toMatch(/undefined|NaN/);
  };
  fc.assert(fc.property(packet, isAnswered), { seed: 1, numRuns: 800 });
});
