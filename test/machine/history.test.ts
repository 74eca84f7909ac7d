import fc from "fast-check";
import { expect, test } from "vitest";
import { KiB } from "../../emulator/common/sizes.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import type { EngineName } from "../../emulator/machine/config.ts";
import { History, type HistoryOptions } from "../../emulator/machine/history.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { stateOf } from "../debugger/support.ts";

/** Four pages share two frames, so that nearly every access faults, writes a victim to swap and reads a page. */
const WORK = "policy=fifo frames=2 references=0,1,2,3,0,1,2";
const BUDGET = 256 * KiB;

function sample(engine: EngineName, options: HistoryOptions) {
  const machine = new Machine({ ...loadGuest({ append: WORK }).config, engine }).powerOn();
  return { machine, history: new History(machine, options) };
}

test("going forward, back and forward again gives the state of a machine that never went back", () => {
  const straight = sample("interpreter", { interval: 1 << 30, budget: 0 });
  const { machine } = straight;
  const events = { fault: [] as number[], read: [] as number[], write: [] as number[] };
  const stops = [
    machine.cpu.events.exception.on(() => events.fault.push(machine.now)),
    machine.board.ports.accesses.on(({ port, direction }) => {
      if (port === 0x1f0) events[direction === "in" ? "read" : "write"].push(machine.now);
    }),
  ];
  expect(straight.history.run(Number.POSITIVE_INFINITY).kind).toBe("ended");
  for (const stop of stops) stop();

  // Moments in the midst of each kind of event, and some anywhere.
  const near = (times: number[]) =>
    fc.tuple(fc.nat(times.length - 1), fc.integer({ min: -2, max: 2 })).map(([index, by]) => times[index] + by);
  const kinds = [...Object.values(events).map(near), fc.nat(machine.now)];
  expect(Object.values(events).map(({ length }) => length > 5)).toEqual([true, true, true]);
  const moments = kinds.flatMap((kind) => fc.sample(kind, { seed: 1, numRuns: 5 })).sort((a, b) => a - b);
  straight.history.goto(0);
  const expected = moments.map((time) => {
    machine.run(time, true);
    return stateOf(machine);
  });

  const traveller = sample("translator", { interval: 1 << 14, budget: BUDGET });
  const agrees = (route: number[]) => {
    for (const index of route) {
      traveller.history.goto(moments[index]);
      expect(stateOf(traveller.machine)).toEqual(expected[index]);
      expect(traveller.history.bytes).toBeLessThanOrEqual(BUDGET);
    }
  };
  const routes = fc.array(fc.nat(moments.length - 1), { minLength: 3, maxLength: 3 });
  fc.assert(fc.property(routes, agrees), { seed: 1, numRuns: 8 });
});

test("snapshots thin out with age", () => {
  const { history } = sample("translator", { interval: 1 << 10, budget: 1 << 30 });
  expect(history.run(175_000).kind).toBe("time");
  const gapAt = (time: number) => time - history.snapshotAt(time);
  expect(gapAt(174_999)).toBeLessThanOrEqual(1 << 10);
  expect(Math.max(gapAt(25_000), gapAt(37_500), gapAt(50_000))).toBeGreaterThan(1 << 11);
});

test("input in the past drops the future", () => {
  const { machine, history } = sample("translator", { interval: 1 << 12, budget: 1 << 30 });
  history.run(50_000);
  machine.input({ kind: "type", text: "lost" });
  history.goto(20_000);
  machine.input({ kind: "type", text: "a" });
  expect([machine.furthest, machine.inputs.entries.length]).toEqual([20_000, 1]);
  expect(history.snapshotAt(50_000)).toBeLessThanOrEqual(20_000);
});
