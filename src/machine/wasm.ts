import v8 from 'node:v8'

/**
 * To be called before a module is compiled. Left alone, V8 spends a third of a rehearsal on checking and optimising parts
 * of PostgreSQL that are about to run no more, or never do.
 */
export function favourQuickStart(): void {
  v8.setFlagsFromString('--wasm-tiering-budget=2000000000')
  v8.setFlagsFromString('--wasm-lazy-validation')
}
