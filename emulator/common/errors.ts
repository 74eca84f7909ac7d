/** The user's input cannot be used. Front ends print the message as one line, with no stack trace. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** The guest needs something that is not modelled. The message names it, and the run ends as `unsupported`. */
export class Unsupported extends Error {
  override readonly name = "Unsupported";
}
