// Handlers that do not find their way back to the code that they interrupted.
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import type { InterruptEvent } from "../../cpu/events.ts";
import { Flag } from "../../cpu/flags.ts";
import { Reg } from "../../cpu/registers.ts";
import { isReturn } from "../../symbols/control-flow.ts";
import type { Diagnosis, Draft, Review } from "../draft.ts";
import { type OpenHandler, OpenHandlers } from "../handlers.ts";
import type { Inquiry } from "../inquiry.ts";
import { hasLoadedIdt, isInterruptReturn, stackTop } from "../operands.ts";
import { describeDelivery } from "../violations.ts";
import { gateAddress } from "./gates.ts";

/** How long before its IRET a handler is looked for: a short one first, then one that prints or waits. */
const HANDLER_LENGTHS = [1 << 14, 1 << 26];
const LARGEST_IMBALANCE = 256;
const ERROR_CODE_SIZE = 4;
const LONGEST_TRACE = 20_000;

/** The IRET itself may get through, and the fetch after it fail. */
export const unbalancedIret: Diagnosis = (inquiry, { during, time }) =>
  during ? undefined : (imbalanceAt(inquiry, time) ?? imbalanceAt(inquiry, time - 1));

/** What is wrong with the stack, if the step at a count is an IRET that ends a handler. */
export function imbalanceAt(inquiry: Inquiry, returnTime: number): Draft | undefined {
  const { cpu, view } = inquiry;
  inquiry.goto(returnTime);
  const instruction = inquiry.currentInstruction();
  if (!instruction || !isInterruptReturn(instruction)) return undefined;
  const size = instruction.operandSize;
  const esp = cpu.registers[Reg.ESP] >>> 0;
  const [eip, cs] = [0, size].map((at) => view.read(cpu.ss.base + esp + at, size) ?? 0);
  const handler = handlerNear(inquiry, returnTime, esp);
  if (!handler) return undefined;
  inquiry.goto(returnTime);
  const gateSize = cpu.mode === "real" ? 2 : (view.descriptorAt(gateAddress(cpu, handler.vector))?.gateSize ?? 4);
  const excess = handler.esp + (handler.hasErrorCode ? gateSize : 0) - esp;
  if (excess === 0 && size === gateSize) return undefined;
  const [message, help] = describeImbalance(handler, excess, size === gateSize);
  return {
    id: "unbalanced-iret",
    severity: "fatal",
    culprit: returnTime,
    message,
    details: [
      `It ends the handler of ${describeDelivery(handler)}, which ${handler.hasErrorCode ? "comes with an" : "has no"} error code.`,
      `It should return to ${hex(handler.from.cs, 2)}:${hex(handler.from.eip)}, but the top of the stack gives ${hex(cs & 0xffff, 2)}:${hex(eip)}.`,
    ],
    help,
  };
}

function handlerNear(inquiry: Inquiry, time: number, esp: number): OpenHandler | undefined {
  for (const length of HANDLER_LENGTHS) {
    const handlers = new OpenHandlers(inquiry.cpu);
    inquiry.replay(time - length, time, () => handlers.follow());
    const innermost = handlers.stack.at(-1);
    if (innermost) return Math.abs(innermost.esp - esp) <= LARGEST_IMBALANCE ? innermost : undefined;
  }
  return undefined;
}

function describeImbalance({ hasErrorCode }: OpenHandler, excess: number, isRightSize: boolean): [string, string] {
  if (!isRightSize) {
    return [
      "this IRET pops words of another size than the gate pushed",
      "use IRETD (iretl in GNU as) with a 32-bit gate, whose type byte is 0x8e.",
    ];
  }
  if (hasErrorCode && excess === ERROR_CODE_SIZE) {
    return [
      "IRET finds the error code where the return address should be",
      'drop the error code with "add esp, 4" before IRET. Exceptions 8, 10 to 14 and 17 push one.',
    ];
  }
  if (!hasErrorCode && excess === -ERROR_CODE_SIZE) {
    return [
      "the handler drops an error code that was never pushed",
      "only exceptions 8, 10 to 14 and 17 push one, and INT never does; for the others, push a dummy or drop nothing.",
    ];
  }
  return [
    `at this IRET the handler has popped ${Math.abs(excess)} bytes ${excess > 0 ? "fewer" : "more"} than it should`,
    "pop exactly what the handler pushed. A C function cannot end in IRET: call it from an assembly stub.",
  ];
}

/** RET takes only EIP off the stack, so the guest goes on, with a stack that is two words out and interrupts off. */
export const reviewReturn: Review = (inquiry) => {
  const { cpu, situation, present } = inquiry;
  if (cpu.mode !== "protected" || !hasLoadedIdt(cpu) || !(situation.hasFailed || showsFrame(inquiry))) return undefined;
  const end = situation.crash?.troubles[0].time ?? present;
  const entries: Subscription<{ event: InterruptEvent; esp: number }> = (found) =>
    cpu.events.interrupt.on((event) => found({ event, esp: cpu.registers[Reg.ESP] }));
  const entry = inquiry.findLast(entries, end, HANDLER_LENGTHS[1]);
  if (!entry) return undefined;
  const { event, esp } = entry.value;
  const exits: Subscription<boolean> = (found) =>
    cpu.events.step.on(({ instruction }) => {
      const isAtFrame = [esp, esp + (event.hasErrorCode ? ERROR_CODE_SIZE : 0)].includes(cpu.registers[Reg.ESP]);
      if (isAtFrame && isReturn(instruction)) found(instruction.form.mnemonic === "ret");
    });
  const exit = inquiry.findFirst(exits, entry.time + 1, Math.min(end + 1, entry.time + LONGEST_TRACE));
  if (!exit?.value) return undefined;
  return {
    id: "unbalanced-iret",
    severity: "fatal",
    culprit: exit.time,
    onset: exit.time,
    message: `the handler of ${describeDelivery(event)} ends with RET, not with IRET`,
    details: [
      "The processor pushed EFLAGS, CS and EIP. RET pops only one word, and does not switch interrupts back on.",
    ],
    help: "end the handler with IRET. A C function cannot: call it from an assembly stub, or give it __attribute__((interrupt)).",
  };
};

/** Whether the top of the stack is what RET leaves of an interrupt's frame. */
function showsFrame({ cpu, view, situation }: Inquiry): boolean {
  const [cs, flags = 0] = [0, 4].map((at) => view.read(stackTop(cpu) + at, 4));
  return situation.state === "idle" && cs === cpu.cs.selector && (flags & Flag.Interrupt) !== 0;
}
