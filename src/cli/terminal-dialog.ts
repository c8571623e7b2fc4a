import { setMaxListeners } from 'node:events'
import { unattended, type Dialog } from '../model/dialog.js'
import { failed, refused, usage } from '../model/errors.js'
import { printable } from '../model/wording.js'
import { isTerminal, live, paint, say } from './output.js'

export function canAsk(): boolean {
  return isTerminal(process.stderr) && process.stdin.isTTY
}

export interface Question {
  type: 'input' | 'password' | 'confirm' | 'select'
  message: string
  choices?: readonly string[]
}

/** Prompts go to stderr, so that stdout stays the command's result. */
export async function ask<T = string>({ type, message, choices }: Question): Promise<T> {
  live.show([])
  const { default: inquirer } = await import('inquirer')
  const prompt = inquirer.createPromptModule({ output: process.stderr })
  try {
    const question = {
      type,
      name: 'answer',
      message: printable(message),
      ...(type === 'confirm' && { default: false }),
      ...(choices && { choices }),
    }
    return (await prompt<{ answer: unknown }>([question])).answer as T
  } catch {
    throw failed('interrupted', 'Interrupted. Nothing was changed.', 'Run the command again.')
  }
}

const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** The first Ctrl-C asks the work to stop. A second one ends the process. Scopes nest, and share one signal. */
function interruption(): Dialog['interruptible'] {
  const controller = new AbortController()
  setMaxListeners(0, controller.signal)
  let depth = 0
  const stop = () => {
    if (controller.signal.aborted) process.exit(130)
    say('Stopping. Press Ctrl-C again to quit at once; that is safe too.')
    controller.abort()
  }
  return async (work) => {
    if (depth++ === 0) for (const signal of SIGNALS) process.on(signal, stop)
    try {
      return await work(controller.signal)
    } finally {
      if (--depth === 0) for (const signal of SIGNALS) process.off(signal, stop)
    }
  }
}

export interface Manner {
  yes: boolean
  /** Whether to ask at all, even on a terminal. */
  isInteractive: boolean
}

export function terminalDialog({ yes, isInteractive }: Manner): Dialog {
  const silent = unattended()
  const warn = (text: string) => say(text, `${paint('yellow', 'Warning:')} `)
  return {
    progress: (text) => say(text),
    activity: (text) => live.show(text === '' ? [] : [text]),
    warn,
    interruptible: interruption(),
    ask:
      isInteractive && !yes
        ? (message, choices) => ask({ type: choices ? 'select' : 'input', message, choices })
        : undefined,
    async confirm(question, warnings) {
      if (!yes && !isInteractive) return silent.confirm(question, warnings)
      warnings.forEach(warn)
      if (!yes && !(await ask<boolean>({ type: 'confirm', message: question })))
        throw refused(
          'declined',
          'Stopped at your request. Nothing was changed.',
          'Run the command again when you are ready.',
        )
    },
    async password(request) {
      if (process.env[request.variable] || !isInteractive) return silent.password(request)
      const password = await ask({
        type: 'password',
        message: `${request.isNew ? 'Choose' : 'Enter'} ${request.what}:`,
      })
      if (password !== '' && (!request.isNew || password === (await ask({ type: 'password', message: 'Once more:' }))))
        return password
      throw usage(
        'password-needed',
        password === '' ? 'The password is empty.' : 'The two passwords differ.',
        'Run the command again.',
      )
    },
  }
}

/** Lets the user choose on a terminal, and throws anywhere else. */
export function chooseOne(message: string, choices: readonly string[], otherwise: Error): Promise<string> {
  return canAsk() ? ask({ type: 'select', message, choices }) : Promise.reject(otherwise)
}

/** A reason is asked for on a terminal. A script that has accepted the consequences is not held up for one. */
export async function reasonOf(flags: { reason?: string; yes: boolean; json: boolean }): Promise<string> {
  return (
    flags.reason ??
    ((canAsk() && !flags.yes && !flags.json ? await ask({ type: 'input', message: 'Why?' }) : '') ||
      'No reason was given')
  )
}
