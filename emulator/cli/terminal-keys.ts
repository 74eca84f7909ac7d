// The few keys in a live terminal that are Faultline's own.

export type Request = "quit" | "debug";

export const KEY_HINT = "Ctrl-C quits, and Ctrl-G opens the debugger.";

const Key = { CtrlA: 0x01, CtrlC: 0x03, CtrlG: 0x07, X: 0x78 } as const;

/** Takes Faultline's keys out of what was typed. After Ctrl-A, X quits as in QEMU, and any other key is the guest's. */
export class KeyFilter {
  private isQuoting = false;

  constructor(private readonly onRequest: (request: Request) => void) {}

  filter(bytes: Uint8Array): Uint8Array {
    return bytes.filter((byte) => {
      const { isQuoting } = this;
      this.isQuoting = !isQuoting && byte === Key.CtrlA;
      if (byte === (isQuoting ? Key.X : Key.CtrlC)) this.onRequest("quit");
      else if (byte === Key.CtrlG && !isQuoting) this.onRequest("debug");
      else return !this.isQuoting;
      return false;
    });
  }
}
