import fc from "fast-check";
import { FUNCTION_NAMES, leavesOf, optionsOf, sleepOf, withId, workOf } from "./programs.ts";

// What a redeploy may change in one function.

const { constant, constantFrom, record } = fc;

const OTHER = { left: "right", right: "left", middle: "left" };

const inOps = (program, change) => ({
  ...program,
  ops: program.ops.map((op) => (op.of ? { ...op, of: op.of.map(change) } : change(op))),
});

const EDITS = {
  insert: (program, { at, op }) => ({
    ...program,
    ops: program.ops.toSpliced(at, 0, withId(op, `v${program.version}`)),
  }),
  // The docs do not say what becomes of the event that a removed wait had taken.
  drop: (program, { at }) => ({
    ...program,
    ops: program.ops.filter((op, place) => place !== at || leavesOf(op).some((leaf) => leaf.op === "wait")),
  }),
  /** Another function, which takes other inputs. */
  retarget: (program) =>
    inOps(program, (op) =>
      op.fn ? { ...op, fn: OTHER[op.fn], tag: op.tag && `${op.tag}'`, tags: op.tags?.map((tag) => `${tag}'`) } : op,
    ),
  grow: (program) => inOps(program, (op) => (op.tags ? { ...op, tags: [`z${program.version}`, ...op.tags] } : op)),
  set: (program, { fields }) => ({ ...program, ...fields }),
};

export function edited(programs, edit, version) {
  return { ...programs, [edit.fn]: EDITS[edit.kind]({ ...programs[edit.fn], version }, edit) };
}

/** By the feature that each belongs to. */
export function editsOf(features) {
  const fn = constantFrom(...FUNCTION_NAMES);
  const parent = constantFrom("top", "top", "middle");
  const set = (fields) => record({ kind: constant("set"), fn, fields: record(fields) });
  const op = fc.oneof(workOf(features), sleepOf(features));
  return {
    edit: fc.oneof(
      record({ kind: constant("insert"), fn, at: fc.nat(2), op }),
      record({ kind: constant("drop"), fn, at: fc.nat(2) }),
    ),
    retarget: record({ kind: constant("retarget"), fn: parent }),
    grow: record({ kind: constant("grow"), fn: parent }),
    options: set(optionsOf(features)),
    schema: set({ schema: constantFrom("stamped", "demanding", undefined) }),
    remove: set({ isRemoved: constantFrom(true, true, false) }),
  };
}
