import { malformed } from '../reading.js'

export interface Change {
  name: string
  line: number
  /** Counts the changes of this name from 1. */
  instance: number
  /** For a change that is reworked later: the tags between the two, one of which its files are named after. */
  reworkedAt?: string[]
  /** The other projects whose changes it requires. */
  projects: string[]
}

export interface SqitchPlan {
  project: string
  changes: Change[]
}

const ENTRY = /^([@+-]?)\s*([^\s@:#[\]\\]+)\s*(?:\[([^\]]*)\])?\s*\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ\s*[^<]+<[^>]+>$/

export function parsePlan(text: string, file: string): SqitchPlan {
  const pragmas = new Map<string, string>()
  const changes: Change[] = []
  const tags: string[] = []
  const latest = new Map<string, { change: Change; tagsBefore: number }>()
  for (const [index, whole] of text.split('\n').entries()) {
    const [content, line] = [whole.replace(/#.*/, '').trim(), index + 1]
    const [, pragma, value = ''] = /^%\s*([^\s=]+)\s*(?:=\s*(.*))?$/.exec(content) ?? []
    if (pragma !== undefined) pragmas.set(pragma, value)
    if (pragma !== undefined || content === '') continue
    const [, operator, name, requirements = ''] = ENTRY.exec(content) ?? []
    if (name === undefined || name.split('/').includes('..'))
      throw malformed(file, line, 'this is no change or tag with a time and a planner')
    if (operator === '-') throw malformed(file, line, `the plan reverts ${name}, which Sqitch itself cannot deploy`)
    if (operator === '@') {
      if (changes.length === 0) throw malformed(file, line, `the tag @${name} follows no change`)
      if (tags.includes(name)) throw malformed(file, line, `the tag @${name} is there twice`)
      tags.push(name)
      continue
    }
    const required = requirements.split(/\s+/).filter((word) => word !== '' && !word.startsWith('!'))
    const project = pragmas.get('project')
    const projects = required.flatMap((word) => /^([^:]+):/.exec(word)?.[1] ?? []).filter((other) => other !== project)
    const missing = required.find((word) => /^(?![0-9a-f]{40}$)[^:@]+$/.test(word) && !latest.has(word))
    if (missing !== undefined)
      throw malformed(file, line, `${name} requires ${missing}, which is not planned before it`)
    const earlier = latest.get(name)
    if (earlier?.tagsBefore === tags.length)
      throw malformed(file, line, `${name} is planned at line ${earlier.change.line} too, with no tag in between`)
    if (earlier) earlier.change.reworkedAt = tags.slice(earlier.tagsBefore)
    const change = { name, line, instance: (earlier?.change.instance ?? 0) + 1, projects }
    latest.set(name, { change, tagsBefore: tags.length })
    changes.push(change)
  }
  const project = pragmas.get('project')
  if (!project) throw malformed(file, 1, 'the plan has no %project')
  return { project, changes }
}
