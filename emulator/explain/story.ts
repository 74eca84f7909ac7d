// How the guest came to stop, in order, whether or not a finding fits.
import { hex, hex64 } from "../common/format.ts";
import { Attribute, Selector } from "../cpu/descriptor.ts";
import type { ExceptionEvent } from "../cpu/events.ts";
import type { Violation } from "../cpu/fault.ts";
import { Flag } from "../cpu/flags.ts";
import { isEmptyLoop } from "../machine/idle/empty-loop.ts";
import { Access, Page } from "../memory/page.ts";
import { ACCESS_BYTE } from "./constants.ts";
import { type Crash, isDoubleFault } from "./crash.ts";
import type { Trouble } from "./draft.ts";
import type { Place, Story, StoryStep } from "./finding.ts";
import type { Inquiry } from "./inquiry.ts";
import { isInBlankMemory } from "./mistakes/empty-memory.ts";
import { lastRemapping } from "./mistakes/mappings.ts";
import { currentCallers, currentPlace, currentStack } from "./places.ts";
import { describePlace } from "./render.ts";
import { describeDelivery, describeException, exceptionName } from "./violations.ts";

const UNCHECKED_BY_QEMU = ["segment-limit", "null-segment", "not-writable", "not-readable"];
const ABOUT_DESCRIPTORS = ["wrong-type", "privilege", "not-present"];
const TRIPLE_FAULT =
  "A fault on the way to the #DF handler is a triple fault: the processor shuts down, and a real PC restarts.";
const JUMPS = /^(jmp|call|i?ret)/;
const RECENT_REMAPPING = 1 << 24;
const POLLING_WATCHED = 1 << 12;
const FEWEST_POLLS = 16;

type PageViolation = Extract<Violation, { rule: "page" }>;

export function tellStory(inquiry: Inquiry, hasCrashed: boolean): Story | undefined {
  const { machine, situation, present } = inquiry;
  inquiry.goto(present);
  const { ending } = machine;
  if (ending?.outcome === "unsupported") {
    return plainStory(inquiry, "unsupported", "the guest stopped at something that is not modelled", [
      `It needs ${ending.what}.`,
    ]);
  }
  if (situation.crash && hasCrashed) return crashStory(inquiry, situation.crash);
  if (ending) return undefined;
  if (situation.idle?.how === "rebooting")
    return storyAt(inquiry, inquiry.lastStep, "spinning", "the guest keeps restarting");
  const story = machine.cpu.activity === "halted" ? waitStory(inquiry) : runStory(inquiry);
  const open = situation.crash?.troubles.at(-1);
  if (!open) return story;
  inquiry.goto(open.time);
  const where = describePlace(currentPlace(inquiry.view));
  const note = `It has not yet returned from the handler of the exception at ${where}, ${describeException(machine.cpu, open)}.`;
  return { ...story, notes: [...story.notes, note] };
}

/** What can be told with no replay. */
export function shortStory(inquiry: Inquiry): Story | undefined {
  const { ending } = inquiry.machine;
  if (ending?.outcome === "triple-fault")
    return plainStory(inquiry, "triple-fault", "the guest ended in a triple fault", []);
  if (ending) return tellStory(inquiry, false);
  return inquiry.cpu.activity === "halted" ? waitStory(inquiry) : runStory(inquiry, false);
}

export function storyAt(inquiry: Inquiry, time: number, kind: Story["kind"], summary: string): Story {
  const { view } = inquiry;
  inquiry.goto(time);
  return { kind, summary, time, place: currentPlace(view), callers: currentCallers(view), steps: [], notes: [] };
}

function crashStory(inquiry: Inquiry, crash: Crash): Story {
  const { cpu, machine, view } = inquiry;
  const isTripleFault = machine.ending?.outcome === "triple-fault";
  const [first] = crash.troubles;
  const notes = [isTripleFault ? TRIPLE_FAULT : describeEnd(inquiry, crash)];
  const steps = distinctTimes(inquiry, crash).flatMap((time) => stepsAt(inquiry, time, first.time));
  notes.push(...describeOrigin(inquiry, first, crash.loop === undefined));

  inquiry.goto(first.time);
  const name = exceptionName(first.vector);
  const summary = isTripleFault
    ? `the triple fault began with ${name}`
    : cpu.ring === 0 || crash.loop
      ? `the guest did not recover from ${name}`
      : `the guest stopped after ${name} in ring ${cpu.ring}`;
  const where = { time: first.time, place: currentPlace(view), callers: currentCallers(view) };
  return { kind: isTripleFault ? "triple-fault" : "exception", summary, ...where, steps, notes };
}

function describeEnd({ cpu, view }: Inquiry, { loop }: Crash): string {
  if (loop) return "Each time, the handler returns to the same instruction, which faults again.";
  const place = currentPlace(view, { back: cpu.activity === "halted" ? 1 : 0 });
  return `The handler has not returned. The guest got as far as ${describePlace(place)}.`;
}

/** The steps that raised the exceptions. A handler that keeps faulting at one place is told of once, and at its end. */
function distinctTimes(inquiry: Inquiry, { troubles }: Crash): number[] {
  const times = [...new Set(troubles.map(({ time }) => time))];
  const addresses = times.map((time) => {
    inquiry.goto(time);
    return inquiry.cpu.instructionAddress;
  });
  const hasMore = (time: number): boolean => troubles.some((trouble) => trouble.time === time && trouble.during);
  return times.filter((time, index) => index < 2 || addresses[index] !== addresses[index - 1] || hasMore(time));
}

/** What else can be said of the first exception. */
function describeOrigin(inquiry: Inquiry, { violation, time }: Trouble, isOnce: boolean): string[] {
  if (UNCHECKED_BY_QEMU.includes(violation.rule)) {
    return ["QEMU does not enforce this rule, so the same code may run there. Real processors do."];
  }
  if (violation.rule === "page") return describeAddress(inquiry, time, violation, isOnce);
  if (!ABOUT_DESCRIPTORS.includes(violation.rule) || !("selector" in violation)) return [];
  inquiry.goto(time);
  const entry = inquiry.view.descriptor(violation.selector);
  const physical = entry && inquiry.cpu.mmu.peekPhysical(entry.address + ACCESS_BYTE);
  if (!entry || physical === undefined || violation.selector & Selector.Local) return [];
  const value = `That descriptor is ${hex64(entry.high, entry.low)}, with the access byte ${hex(entry.attributes & 0xff, 2)}`;
  const write = inquiry.lastChange(physical, 1, time, ~Attribute.Accessed & 0xff);
  if (write === undefined) return [`${value}.`];
  inquiry.goto(write);
  return [`${value}, written at ${describePlace(currentPlace(inquiry.view))}.`];
}

/** Where the address of a page fault came from, as far as that can be told. */
function describeAddress(inquiry: Inquiry, time: number, { linear, access }: PageViolation, isOnce: boolean): string[] {
  const { view } = inquiry;
  const notes = linear < Page.Size ? ["An address this low usually comes from a null pointer."] : [];
  inquiry.goto(time - 1);
  if (access & Access.Fetch && isOnce && JUMPS.test(inquiry.currentInstruction()?.form.mnemonic ?? "")) {
    notes.push(`Execution came there from ${describeInstruction(currentPlace(view))}.`);
  }
  inquiry.goto(time);
  const loss = lastRemapping(inquiry, linear, time, ({ permitted }) => permitted & access, RECENT_REMAPPING);
  if (loss?.value !== "entry") return notes;
  inquiry.goto(loss.time);
  return [
    ...notes,
    `The access would have worked until ${describePlace(currentPlace(view))} changed the page's entry.`,
  ];
}

function stepsAt(inquiry: Inquiry, time: number, firstTime: number): StoryStep[] {
  const { cpu, view } = inquiry;
  const steps: StoryStep[] = [];
  inquiry.goto(time);
  const place = time === firstTime ? undefined : currentPlace(view);
  const add = (event: ExceptionEvent): void => {
    const { vector, errorCode, violation } = event;
    const text = isDoubleFault(event)
      ? "Those two faults together become #DF (double fault)."
      : `${leadIn(event, place !== undefined)} ${describeException(cpu, event)}.`;
    const walk = violation.rule === "page" ? cpu.mmu.inspect(violation.linear) : undefined;
    const isNewWalk = !steps.some((step) => step.walk?.steps.at(-1)?.address === walk?.steps.at(-1)?.address);
    steps.push({
      vector,
      errorCode,
      text,
      place: steps.length ? undefined : place,
      walk: isNewWalk ? walk : undefined,
    });
  };
  inquiry.replay(time, time + 1, () => cpu.events.exception.on(add));
  return steps;
}

function leadIn(event: ExceptionEvent, isInHandler: boolean): string {
  if (event.during) return `Entering the handler of ${describeDelivery(event.during)} raised`;
  return isInHandler ? "In the handler, this instruction raised" : "This instruction raised";
}

function waitStory(inquiry: Inquiry): Story {
  return plainStory(inquiry, "waiting", "the guest is waiting in HLT", [describeInterrupts(inquiry)]);
}

function runStory(inquiry: Inquiry, mayReplay = true): Story {
  if (isInBlankMemory(inquiry.machine))
    return plainStory(inquiry, "running", "the guest is executing empty memory", []);
  const isSpinning = inquiry.situation.state === "idle" || isEmptyLoop(inquiry.cpu);
  if (isSpinning) return plainStory(inquiry, "spinning", "the guest is spinning", [describeInterrupts(inquiry)]);
  const polling = (mayReplay ? describePolling(inquiry) : undefined) ?? describeEndlessPoll(inquiry);
  const notes = [polling, describeInterrupts(inquiry)].filter((note) => note !== undefined);
  return plainStory(inquiry, "running", "the guest is running", notes);
}

function plainStory(inquiry: Inquiry, kind: Story["kind"], summary: string, notes: readonly string[]): Story {
  const { view, present } = inquiry;
  inquiry.goto(present);
  return { kind, summary, time: present, ...currentStack(view), steps: [], notes };
}

/** Only for a run that has failed: it takes a replay, which a guest that is merely paused should not pay for. */
function describePolling(inquiry: Inquiry): string | undefined {
  const { machine, present, situation } = inquiry;
  if (!situation.hasFailed) return undefined;
  const accesses: string[] = [];
  inquiry.replay(present - POLLING_WATCHED, present, () =>
    machine.board.ports.accesses.on(({ direction, port, value, size }) =>
      accesses.push(direction === "in" ? `port ${hex(port, 2)}, which keeps reading as ${hex(value, 2 * size)}` : ""),
    ),
  );
  const isPolling = accesses.length >= FEWEST_POLLS && accesses.every((access) => access && access === accesses[0]);
  return isPolling ? `It is polling ${accesses[0]}.` : undefined;
}

function describeEndlessPoll({ situation: { poll } }: Inquiry): string | undefined {
  const ports = poll?.portsRead.map((port) => `port ${hex(port, 2)}`).join(" and ") || "a device";
  return poll && `It is polling ${ports}, and ${poll.wakesOnInput ? "only input" : "nothing"} can end that.`;
}

function describeInterrupts(inquiry: Inquiry): string {
  const { cpu, machine } = inquiry;
  inquiry.goto(inquiry.present);
  if (machine.firmware?.isWaitingForKey) return "It has asked the BIOS for a key.";
  if (!cpu.flags.has(Flag.Interrupt)) return "Interrupts are off.";
  const { timer, other, input } = machine.board.wakeSources();
  if (timer && !other && machine.firmware?.ownsTimer) return "Interrupts are on, but only the BIOS's timer is ticking.";
  if (timer || other) return `Interrupts are on, and ${timer ? "the timer" : "a device"} will raise the next one.`;
  return `Interrupts are on, but ${input ? "only a key or serial input could raise one" : "no device is going to raise one"}.`;
}

function describeInstruction(place: Place): string {
  return place.disassembly === undefined ? describePlace(place) : `${describePlace(place)}: ${place.disassembly}`;
}
