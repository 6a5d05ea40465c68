import { type Context, FatalError } from "cog-workflows";

interface Suppliers {
  /** The same reference gives the same booking. */
  book(kind: string, city: string, reference: string): Promise<string>;
  /** Does nothing where there is no such booking. */
  cancel(kind: string, reference: string): Promise<void>;
}

/** Stands in for an airline, a hotel and a car rental, which has no cars in Venice. Call your own here. */
export function suppliersOf({ store, log }: Context): Suppliers {
  return {
    async book(kind, city, reference) {
      if (kind === "car" && city === "Venice") throw new FatalError(`No car is to be had in ${city}`);
      const booking = (await store.get<string>(reference)) ?? `${kind}-${crypto.randomUUID().slice(0, 6)}`;
      await store.set(reference, booking, { ttl: "30d" });
      log.info(`Booked the ${kind}`, { booking });
      return booking;
    },
    async cancel(kind, reference) {
      if ((await store.get(reference)) === null) return;
      await store.delete(reference);
      log.info(`Gave back the ${kind}`);
    },
  };
}
