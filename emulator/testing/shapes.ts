// The building blocks of the test file's schema, with errors in a user's words.
// YAML hands over every scalar as text. Numbers and booleans are admitted too, for editors that use the JSON Schema.
import * as v from "valibot";
import { InputError } from "../common/errors.ts";
import { suggestion } from "../common/suggestions.ts";
import type { Path } from "./yaml.ts";

type Issue = v.BaseIssue<unknown>;
export type Shape<Output> = v.GenericSchema<unknown, Output>;

interface Problem {
  readonly path: Path;
  readonly message: string;
}

function expected(what: string): (issue: Issue) => string {
  return ({ input }) => {
    if (typeof input === "object")
      return `expected ${what}, but got ${Array.isArray(input) ? "a list" : "keys and values"}`;
    return `expected ${what}, but got ${input ? JSON.stringify(input) : "nothing"}`;
  };
}

/** Goes on from a shape with a function that may throw an InputError. */
export function refined<From, To>(shape: Shape<From>, refine: (value: From) => To): Shape<To> {
  return v.pipe(
    shape,
    v.rawTransform<From, To>(({ dataset, addIssue, NEVER }) => {
      try {
        return refine(dataset.value);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        addIssue({ message: error.message });
        return NEVER;
      }
    }),
  );
}

export function scalar<Value>(what: string, parse: (text: string) => Value): Shape<Value> {
  return refined(v.union([v.string(), v.number()], expected(what)), (value) => parse(String(value)));
}

export const flag = refined(
  v.union([v.boolean(), v.picklist(["true", "True", "TRUE", "false", "False", "FALSE"])], expected("true or false")),
  (value) => String(value).toLowerCase() === "true",
);

export function choice<const Name extends string>(what: string, names: readonly Name[]): Shape<Name> {
  const message = (issue: Issue): string =>
    expected(what)(issue) + suggestion(typeof issue.input === "string" ? issue.input : "", names);
  return v.picklist(names, message);
}

export function list<Item>(what: string, item: Shape<Item>): Shape<Item[]> {
  return v.array(item, expected(`a list of ${what}, each after a "- "`));
}

// In the next two, a union could not tell which form was meant, and would complain of both. So the form is picked by
// what was written. The JSON Schema is made with no input, and gets the union.

export function oneOrMore<Item>(item: Shape<Item>): Shape<Item[]> {
  const several = v.pipe(v.array(item), v.minLength(1, "this list is empty"));
  const either = v.lazy((input) =>
    input === undefined ? v.union([item, several]) : Array.isArray(input) ? several : item,
  );
  return refined(either as Shape<Item | Item[]>, (value) => (Array.isArray(value) ? value : [value]));
}

/** The long form is a mapping. */
export function shortOrLong<Short, Long>(short: Shape<Short>, long: Shape<Long>): Shape<Short | Long> {
  return v.lazy((input) => (input === undefined ? v.union([short, long]) : isMapping(input) ? long : short));
}

function isMapping(input: unknown): input is Record<string, unknown> {
  return typeof input === "object" && input !== null && !Array.isArray(input);
}

/** A mapping that takes no keys but these. */
export function mapping<const Entries extends v.ObjectEntries>(
  entries: Entries,
): Shape<v.InferOutput<v.StrictObjectSchema<Entries, undefined>>> {
  const keys = Object.keys(entries);
  const wrongKind = expected(`keys and values, such as "${keys[0]}: …"`);
  const strict = v.strictObject(entries, (issue) => {
    if (issue.expected === "never") return `there is no such key here${suggestion(String(issue.input), keys)}`;
    return issue.expected === "Object" ? wrongKind(issue) : "this key is missing";
  });
  // To valibot, a list is an object too.
  return v.lazy((input) => (Array.isArray(input) ? v.never(wrongKind) : strict));
}

/** A key that may be left out, with the words that an editor shows for it. */
export function key<Value>(description: string, shape: Shape<Value>): v.OptionalSchema<Shape<Value>, undefined> {
  return v.optional(v.pipe(shape, v.description(description)));
}

/** The same shape under each of several keys. */
export function keysOf<const Name extends string, Value>(
  names: readonly Name[],
  shape: Shape<Value>,
): Record<Name, v.OptionalSchema<Shape<Value>, undefined>> {
  return v.entriesFromList(names, v.optional(shape));
}

/** Throws unless a mapping has exactly one of these keys. */
export function needOneOf<Value extends object>(value: Value, names: readonly (keyof Value & string)[]): void {
  const given = names.filter((name) => value[name] !== undefined);
  if (given.length === 0) throw new InputError(`it needs one of ${names.join(", ")}`);
  if (given.length > 1)
    throw new InputError(`"${given[0]}" and "${given[1]}" cannot stand together; give each its own "- "`);
}

export function problemsOf(issues: readonly Issue[]): Problem[] {
  return issues.map(({ path = [], message }) => ({ path: path.map(({ key }) => key as string | number), message }));
}
