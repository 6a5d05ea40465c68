import fc from "fast-check";
import { featuresOf, THEME_NAMES } from "./features.ts";
import { play } from "./play.ts";
import { storyOf } from "./stories.ts";
import { tell } from "./tell.ts";

const SHRINK_MS = 30_000;
const HARSH_ONE_IN = 4;

const stories = new Map(THEME_NAMES.map((theme) => [theme, storyOf(featuresOf(theme))]));

export const caseOf = (seed) => ({
  seed,
  theme: THEME_NAMES[seed % THEME_NAMES.length],
  harsh: Math.floor(seed / THEME_NAMES.length) % HARSH_ONE_IN === 1,
});

/**
 * Plays the seed's story. If that breaks a promise, gives the words for the smallest story found that breaks the same.
 */
export async function search({ seed, theme, harsh }, shrinkMs = SHRINK_MS) {
  let found = null;
  const keepsPromises = async (story) => {
    if (found && performance.now() > found.stopAt) return true;
    const scene = await play(story, { seed, harsh });
    const fault = scene.ledger.faults.find(({ promise }) => promise === (found?.promise ?? promise));
    if (fault) found = { stopAt: performance.now() + shrinkMs, ...found, ...fault, words: tell(story, scene, fault) };
    return !fault;
  };
  const property = fc.asyncProperty(stories.get(theme), keepsPromises);
  const { failed, errorInstance } = await fc.check(property, {
    seed,
    numRuns: 1,
    unbiased: true,
    endOnFailure: shrinkMs === 0,
  });
  if (failed && !found) throw errorInstance;
  return found;
}
