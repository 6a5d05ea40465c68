import { test } from "vitest";
import { range } from "../support/deployment.ts";
import { caseOf, search } from "./search.ts";

// COG_MODEL_SEEDS=5000 plays that many stories, and COG_MODEL_SEED=17 plays that one again.
const { COG_MODEL_SEED, COG_MODEL_SEEDS = 96 } = process.env;
const seeds = COG_MODEL_SEED ? [Number(COG_MODEL_SEED)] : range(Number(COG_MODEL_SEEDS)).map((index) => index + 1);

let hasFailed = false;

test.each(seeds.map(caseOf))("story $seed, of $theme, keeps every promise", async (each) => {
  // Shrinking is slow, and one fault breaks many stories.
  const found = await search(each, hasFailed ? 0 : undefined);
  hasFailed ||= Boolean(found);
  if (found) throw new Error(`${found.words}\n\nPlay it again with COG_MODEL_SEED=${each.seed}`);
});
