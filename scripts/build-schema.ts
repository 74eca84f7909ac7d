// Writes the JSON Schema of test files, for editors. A test fails while the committed file is out of date.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { type JsonSchema, type OverrideSchemaContext, toJsonSchema } from "@valibot/to-json-schema";
import { type GenericSchema, getDescription } from "valibot";
import { TEST_FILE } from "../emulator/testing/schema.ts";

export const SCHEMA_PATH = fileURLToPath(new URL("../docs/test-file.schema.json", import.meta.url));

export function jsonSchema(): JsonSchema {
  const schema = toJsonSchema(TEST_FILE, { target: "draft-2020-12", typeMode: "input", overrideSchema: polish });
  return { title: "A Faultline test file, version 1", ...schema };
}

/** Keeps the descriptions of keys, which the converter drops after a transformation, and shortens a union of plain types. */
function polish({ valibotSchema, jsonSchema }: OverrideSchemaContext): JsonSchema {
  const { anyOf, ...rest } = jsonSchema;
  const types = anyOf?.map((each) =>
    typeof each === "object" && Object.keys(each).length === 1 ? each.type : undefined,
  );
  const shape = types?.every((type) => type) ? ({ ...rest, type: types } as JsonSchema) : jsonSchema;
  const description = "wrapped" in valibotSchema && getDescription(valibotSchema.wrapped as GenericSchema);
  return description ? { ...shape, description } : shape;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(SCHEMA_PATH, `${JSON.stringify(jsonSchema(), null, 2)}\n`);
}
