import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { faultOfValue, type RawItem, type Request, rules, validate } from "./dynalite.ts";

/** Makes part of a parsed expression anew, around other values. */
type Binder = (values: RawItem) => unknown;

interface Form {
  request: Request;
  binders: [field: string, Binder][];
}

const ATTRIBUTE_FIELDS = ["Key", "Item", "ExclusiveStartKey", "ExpressionAttributeValues"] as const;
const PARSED_FIELDS = ["_condition", "_updates", "_filter", "KeyConditions"] as const;
const WHOLE_NUMBER = /^(?:0|-?[1-9]\d{0,30})$/;
/** No number takes more. */
const NUMBER_BYTES = 22;
const MAX_FORMS = 5000;

const forms = new Map<string, Form>();

/** All that validation looks at in a request, but for the values of its attributes. */
function formName(operation: string, input: Record<string, unknown>): string {
  let name = operation;
  for (const field in input) {
    const given = input[field];
    if (given === undefined) continue;
    name += `\n${field} `;
    if (field === "ExpressionAttributeValues" || field === "ExpressionAttributeNames") {
      for (const key in given as object) {
        const value = (given as Record<string, object | string>)[key];
        name += `${key} ${typeof value === "string" ? value : Object.keys(value ?? {})} `;
      }
    } else if (field !== "Key" && field !== "Item" && field !== "ExclusiveStartKey") name += JSON.stringify(given);
  }
  return name;
}

/** No less than the value's size, and infinite unless it is plainly valid. */
function sizeBound(value: AttributeValue | undefined): number {
  if (!value || Object.keys(value).length !== 1) return Number.POSITIVE_INFINITY;
  if (typeof value.S === "string") return value.S.length;
  if (typeof value.BOOL === "boolean" || value.NULL === true) return 1;
  if (typeof value.N === "string" && WHOLE_NUMBER.test(value.N)) return NUMBER_BYTES;
  if (value.M) return 3 + attributesBound(value.M);
  if (value.L) return value.L.reduce((sum, member) => sum + 1 + sizeBound(member), 3);
  const members = value.SS ?? value.NS ?? [value.N];
  const isValid = members.every((member) => typeof member === "string") && !faultOfValue(value);
  return isValid ? members.join("").length + members.length * NUMBER_BYTES : Number.POSITIVE_INFINITY;
}

function attributesBound(attributes: RawItem | undefined): number {
  let sum = 0;
  for (const name in attributes) sum += name.length + 1 + sizeBound(attributes[name]);
  return sum;
}

function binderOf(node: unknown, names: Map<unknown, string>): Binder {
  const name = names.get(node);
  if (name) return (values) => values[name];
  if (typeof node !== "object" || node === null) return () => node;
  const parts = Object.entries(node).map(([key, part]): [string, Binder] => [key, binderOf(part, names)]);
  if (Array.isArray(node)) return (values) => parts.map(([, bind]) => bind(values));
  return (values) => {
    const made: Record<string, unknown> = {};
    for (const [key, bind] of parts) made[key] = bind(values);
    return made;
  };
}

function formOf(request: Request): Form {
  const names = new Map(Object.entries(request.ExpressionAttributeValues ?? {}).map(([name, value]) => [value, name]));
  const parsed = PARSED_FIELDS.filter((field) => request[field]);
  return { request, binders: parsed.map((field) => [field, binderOf(request[field], names)]) };
}

const hasCrossedEnds = ({ KeyConditions = {} }: Request): boolean =>
  Object.values(KeyConditions).some(
    ({ AttributeValueList: [from, to] }) =>
      to && (from?.N ? Number(from.N) >= Number(to.N) : rules.compare("GT", from, to)),
  );

/** Outside a key's condition, these two are judged by their operands' values. */
const isJudgedByValues = ({ ConditionExpression, FilterExpression }: Record<string, unknown>): boolean =>
  /between|attribute_type/i.test(`${ConditionExpression} ${FilterExpression}`);

/**
 * Validates and parses a request as dynalite does, which costs more than carrying it out. So that is done once for
 * each form of request, and again only for one whose values are in any doubt. `check` may refuse it too.
 */
export function readRequest(operation: string, input: Request, check?: (request: Request) => void): Request {
  const inFull = (): Request => {
    const request = validate(operation, input);
    check?.(request);
    return request;
  };
  const bound = ATTRIBUTE_FIELDS.reduce((sum, field) => sum + attributesBound(input[field]), 0);
  if (!input.TableName || input.ExclusiveStartKey || bound > rules.MAX_SIZE) return inFull();
  const name = formName(operation, input as Record<string, unknown>);
  let form = forms.get(name);
  if (!form) {
    if (isJudgedByValues(input as Record<string, unknown>)) return inFull();
    form = formOf(inFull());
    if (forms.size >= MAX_FORMS) forms.clear();
    forms.set(name, form);
  }
  // An update makes a new item out of the very key that it is given.
  const request: Request = { ...form.request, Key: input.Key && { ...input.Key }, Item: input.Item };
  for (const [field, bind] of form.binders)
    (request as Record<string, unknown>)[field] = bind(input.ExpressionAttributeValues ?? {});
  return hasCrossedEnds(request) ? inFull() : request;
}
