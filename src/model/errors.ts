export const EXIT = { failed: 1, usage: 2, refused: 3, difference: 4 } as const
export type ExitCode = (typeof EXIT)[keyof typeof EXIT]

/** The one error type: what happened (`message`), what to do next (`hint`), and a stable `code` for programs. */
export class RadixError extends Error {
  override readonly name = 'RadixError'
  /** More fields for the JSON form of the error. */
  details: Record<string, unknown> = {}

  constructor(
    readonly exit: ExitCode,
    readonly code: string,
    message: string,
    public hint: string,
  ) {
    super(message)
  }

  with(details: Record<string, unknown>): this {
    Object.assign(this.details, details)
    return this
  }

  toJSON(): ErrorDocument {
    return { code: this.code, message: this.message, hint: this.hint, ...this.details }
  }
}

export interface ErrorDocument {
  code: string
  message: string
  hint: string
}

const withExit = (exit: ExitCode) => (code: string, message: string, hint: string) =>
  new RadixError(exit, code, message, hint)

export const failed = withExit(EXIT.failed)
export const usage = withExit(EXIT.usage)
export const refused = withExit(EXIT.refused)
export const difference = withExit(EXIT.difference)

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(messageOf).join('; ')
  return error instanceof Error ? error.message : String(error)
}

/** The `code` of a system, library or server error, such as `ENOENT` or `23505`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined
}

export function asRadixError(error: unknown): RadixError {
  if (error instanceof RadixError) return error
  if (error instanceof Error && 'syscall' in error) {
    return failed(
      'file-system',
      error.message,
      'Check the path, its permissions and the free space, then run the command again.',
    )
  }
  const unexpected = failed(
    'internal',
    messageOf(error),
    'Run the command again with RADIX_DEBUG=1 and report the output.',
  )
  unexpected.cause = error
  return unexpected
}

export function throwIfInterrupted(signal: AbortSignal): void {
  if (signal.aborted) throw failed('interrupted', 'Interrupted.', 'Run the same command again.')
}

/** For values that the surrounding code has already made sure of. */
export function must<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new Error(`Missing ${what}`)
  return value
}
