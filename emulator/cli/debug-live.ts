// A guest that runs on under the debugger, or waits for input, gets the user's keys and keeps real time.
import type { InputRouter, InputSource } from "../host/input-router.ts";
import type { Machine } from "../machine/machine.ts";
import { NAP_MILLISECONDS, Sleeper } from "./event-loop.ts";
import { FRAME_MILLISECONDS, LiveScreen } from "./live-screen.ts";
import { Pacer } from "./pacer.ts";
import { standardOutput } from "./streams.ts";

export const LIVE_HINT = "While the guest runs, keys go to it, and Ctrl-C stops it.";

/** It lasts until the end of one command. */
export class LiveGuest {
  private readonly pacer: Pacer;
  private readonly screen: LiveScreen;
  private nextFrame = 0;
  private readonly sleeper = new Sleeper();

  constructor(
    private readonly machine: Machine,
    private readonly keys: InputSource,
    private readonly router: InputRouter | undefined,
  ) {
    this.pacer = new Pacer(machine);
    this.screen = new LiveScreen(machine.board.vga, LIVE_HINT);
  }

  /** Call between two slices. */
  async attend(isWaiting: boolean): Promise<void> {
    if (this.router?.deliver(this.keys, isWaiting)) return;
    const delay = isWaiting ? NAP_MILLISECONDS : this.pacer.delay(this.router?.isUndecided);
    if (delay > 0 || Date.now() >= this.nextFrame) this.show();
    if (delay > 0) await this.sleeper.sleep(delay);
  }

  wake(): void {
    this.sleeper.wake();
  }

  close(): void {
    this.screen.hide();
    this.pacer.dispose();
  }

  /** As with `run`, the screen stands in for a guest that has written nothing else. */
  private show(): void {
    if (this.machine.output.length === 0) this.screen.draw();
    else this.screen.hide();
    standardOutput.flush();
    this.nextFrame = Date.now() + FRAME_MILLISECONDS;
  }
}
