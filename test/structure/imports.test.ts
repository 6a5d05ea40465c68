import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "../..");

/** Lowest first. The files that lie in lib/engine itself are the ground. */
const FLOORS = [
  ["storage"],
  ["runs", "keys"],
  ["joins", "workflows", "events", "notices"],
  ["gates", "attempt"],
  ["steps", "lifecycle"],
  ["work"],
  ["dispatch"],
];

// Imports of types count too.
const imports = new Map(
  globSync("lib/**/*.{ts,tsx}", { cwd: ROOT }).map((file) => [
    file,
    [...readFileSync(join(ROOT, file), "utf8").matchAll(/^(?:import|export|\}) .*?from "(\.[^"]+)";$/gm)].map(
      ([, path]) => join(dirname(file), path),
    ),
  ]),
);

test("no import of the engine runs upward, or to another folder of its floor", () => {
  const folderOf = (file) => /^lib\/engine\/(\w+)\//.exec(file)?.[1];
  const floorOf = (file) => FLOORS.findIndex((folders) => folders.includes(folderOf(file)));
  const files = [...imports.keys()].filter((file) => file.startsWith("lib/engine/"));
  expect(files.filter((file) => folderOf(file) && floorOf(file) < 0)).toEqual([]);
  const wrong = files.flatMap((file) =>
    imports
      .get(file)
      .filter((target) => folderOf(target) && folderOf(target) !== folderOf(file) && floorOf(target) >= floorOf(file))
      .map((target) => `${file} imports ${target}`),
  );
  expect(wrong).toEqual([]);
});

test("lib has no circle of imports", () => {
  const done = new Set();
  const circles = [];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" > "));
    else if (!done.has(file)) {
      for (const target of imports.get(file) ?? []) visit(target, [...path, file]);
      done.add(file);
    }
  };
  for (const file of imports.keys()) visit(file, []);
  expect([circles, done.size > 200]).toEqual([[], true]);
});
