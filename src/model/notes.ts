import * as z from 'zod'
import { languageField, releaseField, uriField } from './fields.js'

/** In the order in which notes are sorted. */
export const NOTE_TYPES = {
  major: { mark: '++', title: 'Major improvement' },
  minor: { mark: '+', title: 'Minor improvement' },
  change: { mark: '*', title: 'Change' },
  deletion: { mark: '-', title: 'Deletion' },
  fix: { mark: '#', title: 'Bug fix' },
  'internal-improvement': { mark: 'ii', title: 'Internal improvement' },
  'internal-fix': { mark: 'ib', title: 'Internal bug fix' },
  undefined: { mark: '', title: 'Not defined' },
} as const

export type NoteType = keyof typeof NOTE_TYPES
export const NOTE_TYPE_NAMES = Object.keys(NOTE_TYPES) as [NoteType, ...NoteType[]]

const noteSchema = z.object({
  type: z.enum(NOTE_TYPE_NAMES),
  issue: z.string(),
  component: z.string(),
  text: z.string(),
})

/** The notes of one layer in one release and language. */
export const notesSchema = z.object({
  release: releaseField,
  layer: uriField,
  language: languageField,
  entries: z.array(noteSchema),
})

export type Note = z.infer<typeof noteSchema>
export type Notes = z.infer<typeof notesSchema>

export function sortNotes(entries: readonly Note[]): Note[] {
  return entries.toSorted((a, b) => NOTE_TYPE_NAMES.indexOf(a.type) - NOTE_TYPE_NAMES.indexOf(b.type))
}

export interface NoteFilter {
  allIssues: boolean
  issueProjects: string[]
  internalChanges: boolean
}

/** The entries that a customer may read. Issue `PAY-12` belongs to project `PAY`; an entry without an issue is for all. */
export function filterNotes(entries: readonly Note[], filter: NoteFilter): Note[] {
  const projects = filter.issueProjects.map((project) => project.toLowerCase())
  const isTheirs = (issue: string) => projects.includes(issue.toLowerCase().replace(/[-#]\d+$/, ''))
  return entries.flatMap((entry) => {
    if (entry.type.startsWith('internal-') && !filter.internalChanges) return []
    if (filter.allIssues || entry.issue === '') return [entry]
    const issues = entry.issue.split(/[,\s]+/).filter(isTheirs)
    return issues.length > 0 ? [{ ...entry, issue: issues.join(', ') }] : []
  })
}
