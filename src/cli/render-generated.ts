import type { Generated } from '../authoring/generate/upgrade.js'
import { bullets } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'

export function unprovedMessage(
  file: string,
  { remaining, obstacle }: Pick<Generated, 'remaining' | 'obstacle'>,
): string {
  const rest = remaining.length > 0 ? [`This remains:\n${bullets(remaining.map(describeDifference))}`] : []
  return [`${file} does not reach its goal, and is marked as unfinished.`, obstacle ?? [], rest].flat().join('\n')
}

export const FINISH_BY_HAND = 'Finish it by hand and remove the line radix:unfinished, or delete it.'

export function markLines(marks: Generated['marks']): string[] {
  const lines = marks.map(({ file, line, text }) => `  ${file}:${line}: ${text}`)
  return lines.length > 0
    ? ['', 'No release can be made until you have looked at these, and removed their radix:review marks:', ...lines]
    : []
}
