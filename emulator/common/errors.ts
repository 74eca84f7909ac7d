/** The user's input cannot be used. Front ends print the message as one line, with no stack trace. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** The host lacks something, such as memory or NASM. That says nothing of the guest, and is never a test's verdict. */
export class HostError extends Error {
  override readonly name = "HostError";
}

/** `--timeout` ran out before the guest could start. */
export class TimeoutError extends InputError {}

/** V8 tells of a lack of memory with a RangeError. Any other error is returned as it is. */
export function blamingHost(error: unknown): unknown {
  if (!(error instanceof RangeError) || !/alloca|out of memory/i.test(error.message)) return error;
  const advice = error.message.includes("WebAssembly")
    ? " Node reserves 10 GiB of addresses for a guest: raise `ulimit -v`, or set NODE_OPTIONS=--disable-wasm-trap-handler."
    : "";
  return new HostError(`the host has too little memory (${error.message}).${advice}`);
}

/** The guest needs something that is not modelled. The message names it, and the run ends as `unsupported`. */
export class Unsupported extends Error {
  override readonly name = "Unsupported";
}
