import type { Command } from '@oclif/core'

export const SHELLS = ['bash', 'zsh', 'fish', 'powershell'] as const

/** Each script passes the words typed so far to radix itself, so it never goes out of date. */
export const COMPLETION_SCRIPTS: Record<(typeof SHELLS)[number], string> = {
  bash: `_radix() {
  local IFS=$'\\n'
  COMPREPLY=($(radix completion --words -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _radix radix`,
  zsh: `_radix() {
  local -a found
  found=(\${(f)"$(radix completion --words -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( \${#found} )); then compadd -a found; else _files; fi
}
compdef _radix radix`,
  fish: "complete -c radix -a '(radix completion --words -- (commandline -opc)[2..] (commandline -ct | string collect --allow-empty))'",
  powershell: `Register-ArgumentCompleter -Native -CommandName radix -ScriptBlock {
  param($word, $ast)
  $typed = @($ast.CommandElements | Select-Object -Skip 1 | ForEach-Object { "$_" })
  if (-not $word) { $typed += ' ' }
  radix completion --words '--' @typed
}`,
}

/** What can follow the typed words, the last of which is being completed. */
export function completions(typed: readonly string[], commands: readonly Command.Cached[]): string[] {
  const before = typed.slice(0, -1)
  const partial = (typed.at(-1) ?? '').trim()
  const paths = commands.map((command) => ({ command, words: command.id.split(':') }))
  const command = paths.findLast(({ words }) => words.every((word, index) => before[index] === word))?.command
  const nextWords = paths.flatMap(({ words }) =>
    before.every((word, index) => words[index] === word) ? (words[before.length] ?? []) : [],
  )
  const flags = Object.values(command?.flags ?? {})
  const pending = flags.find((flag) => `--${flag.name}` === before.at(-1))
  const position = before.slice(command?.id.split(':').length).filter((word) => !word.startsWith('-')).length
  const choices = Object.values(command?.args ?? {})[position]?.options ?? []
  const candidates: readonly string[] =
    pending?.type === 'option'
      ? (pending.options ?? [])
      : partial.startsWith('-')
        ? flags.filter((flag) => !flag.hidden).map(({ name }) => `--${name}`)
        : [...nextWords, ...choices]
  return [...new Set(candidates)].filter((candidate) => candidate.startsWith(partial)).sort()
}
