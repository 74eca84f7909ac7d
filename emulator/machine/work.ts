// What a run costs the host, counted so that it repeats. The unit is an ordinary instruction, and the weights are
// about what each event takes against one that is interpreted.
export const Work = {
  PortAccess: 2,
  /** With the trap flag or a debug register in use. */
  SingleStep: 15,
  Decode: 40,
  Exception: 100,
  BiosCall: 400,
  Sector: 200,
  Reset: 50_000,
  /** While a test reads what the guest prints. */
  ScreenWrite: 10,
  TextMatch: 20,
  PatternMatch: 200,
} as const;
