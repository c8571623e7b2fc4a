import fs from 'node:fs'
import { readForeignHistory } from '../../src/authoring/import/read-history.js'
import { Site } from './site.js'

/** Another tool's folder, as the top of a repository. A list of names gives scripts that select their own name. */
export function folderOf(files) {
  const site = new Site().write(
    Array.isArray(files) ? Object.fromEntries(files.map((name) => [name, `select '${name}';`])) : files,
  )
  fs.mkdirSync(site.path('.git'))
  return site
}

export const read = (files, { within = '.', ...options } = {}) =>
  readForeignHistory(folderOf(files).path(within), options)

export const order = ({ migrations }) =>
  migrations.map(({ source, down }) => (down === undefined ? source : `${source} + down`))

export const texts = ({ migrations }) => migrations.map(({ up }) => up)

export const gapsOf = ({ gaps }) => gaps.map(({ file, line }) => `${file}:${line}`)

export const planLine = (entry) => `${entry} 2024-01-01T00:00:00Z Team <team@example.com> # A note`
export const sqitchPlan = (project, ...entries) => [`%project=${project}`, '', ...entries.map(planLine), ''].join('\n')
