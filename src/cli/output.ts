import type { RadixError } from '../model/errors.js'
import { printable } from '../model/wording.js'

const COLOURS = { red: 31, green: 32, yellow: 33, bold: 1, dim: 2 }

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY && process.env.TERM !== 'dumb'
}

export function paint(colour: keyof typeof COLOURS, text: string, stream: NodeJS.WriteStream = process.stderr): string {
  return isTerminal(stream) && !process.env.NO_COLOR ? `\u001b[${COLOURS[colour]}m${text}\u001b[0m` : text
}

/** Lines at the bottom of a terminal that are drawn again as things change. Elsewhere nothing is drawn. */
class LiveLines {
  private lines: string[] = []
  private drawn = 0

  show(lines: string[]): void {
    if (!isTerminal(process.stderr) || (lines.length === 0 && this.drawn === 0)) return
    this.lines = lines
    this.above('')
  }

  /** Writes lasting text, and draws the live lines again below it. */
  above(text: string): void {
    const width = Math.max(10, (process.stderr.columns || 80) - 2)
    const erase = this.drawn > 0 ? `\u001b[${this.drawn}A\u001b[J` : ''
    const shown = this.lines.slice(0, Math.max(1, (process.stderr.rows || 24) - 2))
    this.drawn = shown.length
    process.stderr.write(
      erase +
        text +
        shown
          .map(
            (line) =>
              `${paint(
                'dim',
                printable(line)
                  .replace(/[\n\t]/g, ' ')
                  .slice(0, width),
              )}\n`,
          )
          .join(''),
    )
  }
}

export const live = new LiveLines()

/** Everything for people passes through `printable`, since much of it comes from other people's files and databases. */
export function say(text: string, label = ''): void {
  live.above(`${label}${printable(text)}\n`)
}

export function printResult(text: string): void {
  live.show([])
  process.stdout.write(`${printable(text)}\n`)
}

/** JSON escapes most control characters itself; the rest are escaped in the same way. */
export function printJson(document: unknown): void {
  printResult(JSON.stringify(document, null, 2))
}

export function printError(error: RadixError): void {
  live.show([])
  say(error.message, `${paint('red', 'Error:')} `)
  say(error.hint, `${paint('bold', 'Next:')} `)
  if (typeof error.details.logFile === 'string') say(`Log: ${error.details.logFile}`)
  if (process.env.RADIX_DEBUG) say((error.cause instanceof Error ? error.cause : error).stack ?? '')
}
