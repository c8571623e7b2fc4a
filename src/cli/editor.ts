import { spawnSync } from 'node:child_process'
import { failed, usage } from '../model/errors.js'
import { canAsk } from './terminal-dialog.js'

/** Opens a file in the user's editor. Its path is passed as a variable, so that the shell never reads it as code. */
export function editFile(file: string): void {
  const isWindows = process.platform === 'win32'
  const stated = [process.env.VISUAL, process.env.EDITOR].find(Boolean)
  if (stated === undefined && !canAsk())
    throw usage(
      'no-editor',
      'There is no terminal, and EDITOR is not set.',
      'Set EDITOR, or use "radix release notes import".',
    )
  const command = `${stated ?? (isWindows ? 'notepad' : 'vi')} "${isWindows ? '%RADIX_FILE%' : '$RADIX_FILE'}"`
  const { status } = spawnSync(command, {
    shell: true,
    stdio: ['inherit', process.stderr, 'inherit'],
    env: { ...process.env, RADIX_FILE: file },
  })
  if (status !== 0)
    throw failed(
      'editor-failed',
      `The editor ended with exit code ${String(status)}. Nothing was changed.`,
      `Check EDITOR. The text is in ${file}.`,
    )
}
