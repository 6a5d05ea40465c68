import { createRequire } from "node:module";
import type { AttributeValue } from "@aws-sdk/client-dynamodb";

export type RawItem = Record<string, AttributeValue>;

export type Callback = (error?: unknown, output?: unknown) => void;

export interface KeyCondition {
  ComparisonOperator: string;
  AttributeValueList: AttributeValue[];
}

/** A request as dynalite's validation leaves it, with its expressions parsed. */
export interface Request {
  TableName?: string;
  IndexName?: string;
  Limit?: number;
  ScanIndexForward?: boolean;
  Select?: string;
  Key?: RawItem;
  Item?: RawItem;
  ExclusiveStartKey?: RawItem;
  ExpressionAttributeValues?: RawItem;
  KeyConditions?: Record<string, KeyCondition>;
  _condition?: object;
  _updates?: object;
  _filter?: { expression: object };
  _projection?: { paths: unknown[] };
}

interface Rules {
  MAX_SIZE: number;
  compare(operator: string, value: unknown, operands: unknown): boolean;
  itemSize(item: RawItem, isStored: boolean, hasOverhead: boolean, sortKey: string): number;
  mapPaths(paths: unknown[], item: RawItem): RawItem;
  matchesExprFilter(item: RawItem, expression: object): boolean;
  validateItem(item: RawItem, table: object): unknown;
}

const require = createRequire(import.meta.url);
const validations = require("dynalite/validations");
const loaded = new Map<string, unknown>();

export const rules: Rules = require("dynalite/db");

export const OPTIONS = { maxItemSize: rules.MAX_SIZE };

/** Says what is wrong with a value, and writes its numbers as DynamoDB does. */
export const faultOfValue: (value: AttributeValue) => string | undefined = validations.validateAttributeValue;

function load<Part>(folder: string, operation: string): Part {
  const path = `${folder}/${operation}`;
  if (!loaded.has(path))
    loaded.set(path, require(`dynalite/${folder}/${operation.replace(/^./, (letter) => letter.toLowerCase())}`));
  return loaded.get(path) as Part;
}

/** Throws what DynamoDB would answer to a malformed request. */
export function validate(operation: string, input: object): Request {
  const { types, custom } = load<{ types: object; custom: unknown }>("validations", operation);
  const request = validations.checkTypes(JSON.parse(JSON.stringify(input)), types);
  validations.checkValidations(request, types, custom, { options: OPTIONS });
  return request;
}

/** On a store that answers at once, an action is over when it returns. */
export function act(operation: string, store: object, request: Request): unknown {
  let answer: unknown[] = [];
  load<(store: object, request: Request, done: Callback) => void>("actions", operation)(store, request, (...given) => {
    answer = given;
  });
  if (answer[0]) throw answer[0];
  return answer[1] ?? {};
}
