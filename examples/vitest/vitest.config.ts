// Without this file, vitest would take the configuration of a folder above.
export default {};
