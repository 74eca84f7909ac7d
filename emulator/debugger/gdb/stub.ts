// Answers the packets of GDB's remote protocol (appendix E of GDB's manual). It knows no socket.
import { InputError } from "../../common/errors.ts";
import { hexDigits } from "../../common/format.ts";
import { renderExplanation } from "../../explain/render.ts";
import type { Debugger, Direction, Pause } from "../debugger.ts";
import { fromBytes, toBytes } from "../guest-memory.ts";
import { LONGEST_WATCH, newPoint, type Point, type Trigger } from "../points.ts";
import { REGISTERS, writeRegister } from "../registers.ts";
import { Shell } from "../shell.ts";
import type { Sliced } from "../sliced.ts";
import { pointName, reasonText } from "../text/pauses.ts";
import { render } from "../text/styles.ts";
import { DESCRIBED, targetDescription } from "./description.ts";
import { fromHex, numbersIn, PACKET_SIZE, toHex } from "./packets.ts";

/** GDB's own numbers, which are the same on every host. */
const SIGNALS = { interrupt: "02", illegal: "04", trap: "05", segmentation: "0b" } as const;
/** By the type in a `Z` packet, which is 0 or 1 for a breakpoint. */
const WATCHES: Readonly<Record<string, "write" | "read" | "access">> = { 2: "write", 3: "read", 4: "access" };
const STOP_REASONS: Readonly<Record<string, string>> = {
  0: "swbreak",
  1: "hwbreak",
  2: "watch",
  3: "rwatch",
  4: "awatch",
};
const FEATURES = [
  "qXfer:features:read",
  "QStartNoAckMode",
  "ReverseStep",
  "ReverseContinue",
  "swbreak",
  "hwbreak",
  "vContSupported",
];

/** The machine is one thread of one process, to which GDB has attached. */
const FIXED_REPLIES: readonly (readonly [RegExp, string])[] = [
  [/^qSupported/, `PacketSize=${PACKET_SIZE.toString(16)};${FEATURES.join("+;")}+`],
  [/^vCont\?$/, "vCont;c;C;s;S"],
  [/^qAttached/, "1"],
  [/^qC$/, "QC1"],
  [/^qfThreadInfo$/, "m1"],
  [/^qsThreadInfo$/, "l"],
  [/^(H|T|!$|qSymbol:|QStartNoAckMode$)/, "OK"],
];

export class GdbStub {
  /** Set once GDB has nothing more to say. */
  farewell: "detached" | "killed" | "ended" | undefined;
  private readonly shell: Shell;
  /** By their "type,address,length". */
  private readonly points: Map<string, Point>;
  private lastStop = stopReply(SIGNALS.trap);
  /** The address of the guest's first instruction, while GDB's only move has been to step off it. */
  private steppedOff: number | undefined;

  /** `send` takes a packet's data. */
  constructor(
    private readonly debug: Debugger,
    private readonly send: (data: string) => void,
  ) {
    this.points = debug.points.remote;
    this.shell = new Shell(debug, { print: (text) => this.print(text) });
  }

  *answer(packet: string): Sliced<void> {
    try {
      const reply = yield* this.reply(packet);
      if (packet !== "k") this.send(reply);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.send("E01");
    }
  }

  /** An empty reply says that a packet is not supported. */
  private *reply(packet: string): Sliced<string> {
    const [, action] = /^(?:vCont;|b)?([cs]|[CS][\da-f]{2})(?:$|[:;])/.exec(packet) ?? [];
    if (action) return yield* this.resume(action, packet.startsWith("b") ? "backward" : "forward");
    if (packet.startsWith("qRcmd,")) return yield* this.monitor(new TextDecoder().decode(fromHex(packet.slice(6))));
    if (packet.startsWith("qXfer:features:read:")) return describeTarget(packet);
    // GDB lists the threads whenever it shows the user a stop.
    if (packet === "qfThreadInfo") this.steppedOff = undefined;
    if (/^(D|k$|vKill)/.test(packet)) {
      this.farewell = packet.startsWith("D") ? "detached" : "killed";
      return "OK";
    }
    return FIXED_REPLIES.find(([pattern]) => pattern.test(packet))?.[1] ?? this.access(packet[0], packet.slice(1));
  }

  private access(letter: string, rest: string): string {
    switch (letter) {
      case "?":
        return this.lastStop;
      case "g":
        return DESCRIBED.map((_, number) => this.readRegister(number)).join("");
      case "p":
        return this.readRegister(numbersIn(rest, 1)[0]);
      case "G":
        return this.writeRegisters(fromHex(rest));
      case "P": {
        const [number, digits = ""] = rest.split("=");
        return this.writeRegister(numbersIn(number, 1)[0], fromHex(digits));
      }
      case "m": {
        const [address, length] = numbersIn(rest, 2);
        return toHex(this.debug.memory.peek(address, Math.min(length, PACKET_SIZE / 2))) || "E0e";
      }
      case "M":
      case "X":
        return this.writeMemory(rest, letter === "M");
      case "Z":
      case "z":
        return /^[0-4],/.test(rest) ? this.setPoint(rest.split(";")[0], letter === "Z") : "";
      default:
        return "";
    }
  }

  private *resume(action: string, direction: Direction): Sliced<string> {
    const { debug, steppedOff } = this;
    const { machine } = debug;
    const isStep = /^s/i.test(action);
    // As with a process, to go on after a fatal signal is the end.
    if (
      direction === "forward" &&
      (machine.ending || (action.length > 1 && debug.lastPause?.reason === "triple-fault"))
    ) {
      debug.run.history.goto(machine.now + 1);
      if (machine.ending) return this.end();
    }
    const isFirst = debug.lastPause === undefined && machine.now === 0;
    this.steppedOff = isStep && isFirst ? machine.cpu.instructionAddress : undefined;
    // People write "break *0x7c00" and "continue", as they would with a BIOS still to run. GDB takes a breakpoint at
    // the current address for one that has been hit, and quietly steps off it first. That step is taken back here.
    const isAtStart = ({ trigger }: Point): boolean =>
      trigger.kind === "break" && trigger.sites[0].address === steppedOff;
    const isTakenBack = !isStep && direction === "forward" && [...this.points.values()].some(isAtStart);
    const pause = yield* isStep
      ? debug.step("remote", direction)
      : isTakenBack
        ? debug.restart()
        : debug.continue(direction);
    if (machine.ending && machine.ending.outcome !== "unsupported") return this.end();
    this.explain(pause);
    this.lastStop = this.describe(pause);
    return this.lastStop;
  }

  private end(): string {
    const { ending } = this.debug.machine;
    this.farewell = "ended";
    if (ending?.outcome === "exit") return `W${toHex([Math.min(ending.value, 0xff)])}`;
    if (ending?.outcome === "power-off") return "W00";
    return `X${ending?.outcome === "unsupported" ? SIGNALS.illegal : SIGNALS.segmentation}`;
  }

  /** Prints on GDB's console what its stop reply cannot say. */
  private explain(pause: Pause): void {
    const { debug } = this;
    const hits = pause.hits.filter(({ point }) => !this.points.has(point.text));
    const breakpoints = hits
      .filter(({ detail }) => detail.kind === "break")
      .map(({ point }) => `${pointName(point)} of monitor's.`);
    const isPlain = pause.reason === "interrupted" || pause.reason === "history-start";
    const reasons = reasonText(debug, { ...pause, hits, ...(isPlain ? { reason: "arrived" } : {}) });
    const text = [...breakpoints, ...reasons].map((each) => `${render(each)}\n`).join("");
    const findings = pause.reason === "triple-fault" ? debug.explain().findings.slice(0, 1) : [];
    this.print(text.replace(/"(why|help type)"/, '"monitor $1"') + renderExplanation({ findings, story: undefined }));
  }

  private describe({ reason, hits }: Pause): string {
    const { cpu, ending } = this.debug.machine;
    if (ending) return stopReply(SIGNALS.illegal);
    if (reason === "triple-fault") return stopReply(SIGNALS.segmentation);
    if (reason === "interrupted") return stopReply(SIGNALS.interrupt);
    if (reason === "history-start") return stopReply(SIGNALS.trap, "replaylog:begin;");
    const own = hits.map(({ point }) => point).filter(({ text }) => this.points.has(text));
    const point = own.find(({ trigger }) => trigger.kind === "watch") ?? own.at(0);
    if (!point) return stopReply(SIGNALS.trap);
    const why = STOP_REASONS[point.text[0]];
    if (point.trigger.kind === "watch") return stopReply(SIGNALS.trap, `${why}:${hexDigits(point.trigger.address)};`);
    // GDB knows only EIP. Told of a breakpoint where it has none, it would run on.
    return stopReply(SIGNALS.trap, cpu.cs.base === 0 ? `${why}:;` : "");
  }

  private *monitor(line: string): Sliced<string> {
    const { machine } = this.debug;
    const before = this.access("g", "");
    yield* this.shell.execute(line || "help");
    if (this.access("g", "") !== before) {
      this.print(`Now at count ${machine.now}. GDB learns of that from "maintenance flush register-cache".\n`);
    }
    return "OK";
  }

  private print(text: string): void {
    const bytes = new TextEncoder().encode(text);
    const most = PACKET_SIZE / 4;
    for (let at = 0; at < bytes.length; at += most) this.send(`O${toHex(bytes.subarray(at, at + most))}`);
  }

  private readRegister(number: number): string {
    const described = DESCRIBED.at(number);
    if (!described) throw new InputError(`There is no register ${number}.`);
    const value = REGISTERS.get(described.name)?.read(this.debug.machine.cpu) ?? 0;
    return toHex(toBytes(BigInt(value), described.bytes));
  }

  private writeRegister(number: number, bytes: Uint8Array): string {
    const isChange = this.readRegister(number) !== toHex(bytes);
    if (bytes.length !== DESCRIBED[number].bytes) throw new InputError("The value has the wrong size.");
    if (isChange) writeRegister(this.debug.machine, DESCRIBED[number].name, Number(fromBytes(bytes)));
    return "OK";
  }

  private writeRegisters(bytes: Uint8Array): string {
    let at = 0;
    for (const [number, described] of DESCRIBED.entries()) {
      if (at < bytes.length) this.writeRegister(number, bytes.subarray(at, at + described.bytes));
      at += described.bytes;
    }
    return "OK";
  }

  private writeMemory(text: string, isHex: boolean): string {
    const [, range = "", data = ""] = /^([^:]*):(.*)$/s.exec(text) ?? [];
    const [address, length] = numbersIn(range, 2);
    const bytes = isHex ? fromHex(data) : Uint8Array.from(data, (byte) => byte.charCodeAt(0));
    if (bytes.length !== length) throw new InputError("The data has the wrong length.");
    if (length > 0) this.debug.memory.write(address, bytes);
    return "OK";
  }

  private setPoint(key: string, isWanted: boolean): string {
    const [type, address, length] = numbersIn(key, 3);
    const on = WATCHES[type];
    if (on && (length === 0 || length > LONGEST_WATCH)) throw new InputError("That length cannot be watched.");
    const trigger: Trigger = on
      ? { kind: "watch", on, address, length, space: "linear" }
      : { kind: "break", sites: [{ address, space: "linear" }] };
    if (isWanted) this.points.set(key, newPoint(-1, trigger, key));
    else this.points.delete(key);
    return "OK";
  }
}

function stopReply(signal: string, reason = ""): string {
  return `T${signal}${reason}thread:1;`;
}

function describeTarget(packet: string): string {
  const [, , , annex, range = ""] = packet.split(":");
  if (annex !== "target.xml") return "E00";
  const [offset, length] = numbersIn(range, 2);
  const text = targetDescription();
  return `${offset + length < text.length ? "m" : "l"}${text.slice(offset, offset + length)}`;
}
