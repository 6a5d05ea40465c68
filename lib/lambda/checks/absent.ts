/** Names the global function by which a package's stand-in tells a checking thread that it was used. */
export const ABSENT = "cog.absent";
