import { ACCOUNT, arnOf, REGION } from "../aws/account.ts";

export const STACK_ID = arnOf("cloudformation", "stack/Cog/1");

const PSEUDO = {
  "AWS::AccountId": ACCOUNT,
  "AWS::Region": REGION,
  "AWS::Partition": "aws",
  "AWS::StackId": STACK_ID,
  "AWS::URLSuffix": "amazonaws.com",
};

/** Gives a parameter or a resource's Ref, or with `attribute` its Fn::GetAtt. */
export type LookUp = (name: string, attribute?: string) => string;

export function resolve(value, lookUp: LookUp) {
  if (Array.isArray(value)) return value.map((element) => resolve(element, lookUp));
  if (value === null || typeof value !== "object") return value;
  const ref = (name: string) => PSEUDO[name] ?? lookUp(name);
  const [key] = Object.keys(value);
  const given = value[key];
  if (key === "Ref") return ref(given);
  if (key === "Fn::GetAtt") return lookUp(given[0], given[1]);
  if (key === "Fn::Join") return resolve(given[1], lookUp).join(given[0]);
  if (key === "Fn::Sub") return given.replace(/\$\{([^}]+)\}/g, (_, name) => ref(name));
  if (key?.startsWith("Fn::")) throw new Error(`The rehearsal does not know ${key}`);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, resolve(field, lookUp)]));
}

/** The logical ids and parameters that a value refers to. */
export function referencesOf(value: unknown) {
  const names: string[] = [];
  resolve(value, (name) => {
    names.push(name);
    return "";
  });
  return names;
}
