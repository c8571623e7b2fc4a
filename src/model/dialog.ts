import { refused, usage, type RadixError } from './errors.js'

/** How code below the command line talks to whoever started it. */
export interface Dialog {
  /** A line of progress that stays. */
  progress: (text: string) => void
  /** What is going on right now; replaces the previous activity. An empty text clears it. */
  activity: (text: string) => void
  warn: (text: string) => void
  /** Shows the warnings, and throws unless the user accepts them. */
  confirm: (question: string, warnings: string[]) => Promise<void>
  /** One of the choices, or without any a line of text. Absent where there is nobody to ask. */
  ask?: (question: string, choices?: readonly string[]) => Promise<string>
  /** A password from an environment variable, or else from the user. A new one is asked for twice. */
  password: (request: { variable: string; what: string; isNew?: boolean }) => Promise<string>
  /** Runs work that must clean up after Ctrl-C instead of dying of it. */
  interruptible: <T>(work: (signal: AbortSignal) => Promise<T>) => Promise<T>
}

function unconfirmed(question: string, warnings: string[]): RadixError {
  return refused(
    'confirmation-needed',
    [`This needs confirmation: ${question}`, ...warnings.map((warning) => `  - ${warning}`)].join('\n'),
    'Nothing was changed. Pass --yes to accept this.',
  ).with({ warnings })
}

export const ignore = (): void => undefined

/** A `confirm` that passes the warnings on and accepts them. */
export function accepting(warn: Dialog['warn']): Dialog['confirm'] {
  return (_question, warnings) => {
    warnings.forEach(warn)
    return Promise.resolve()
  }
}

export const declining: Dialog['confirm'] = (question, warnings) => Promise.reject(unconfirmed(question, warnings))

/** For callers with nobody to ask: passes messages on, if at all, and accepts warnings only if told to. */
export function unattended(
  options: { acceptWarnings?: boolean; signal?: AbortSignal; say?: Dialog['warn'] } = {},
): Dialog {
  const { say = ignore } = options
  return {
    progress: say,
    activity: ignore,
    warn: say,
    confirm: options.acceptWarnings ? accepting(say) : declining,
    password({ variable, what }) {
      const value = process.env[variable]
      return value
        ? Promise.resolve(value)
        : Promise.reject(usage('password-needed', `This needs ${what}.`, `Set ${variable}.`))
    },
    interruptible: (work) => work(options.signal ?? new AbortController().signal),
  }
}
