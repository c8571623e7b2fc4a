import { createHash } from 'node:crypto'
import path, { posix } from 'node:path'
import { unique } from '../../../model/collections.js'
import { isBlank } from '../places.js'
import { withoutPsql } from '../psql.js'
import { malformed, scriptText, type Migration, type Reading } from '../reading.js'
import type { Variables } from '../variables.js'
import { parseConfig, SqitchConfig } from './config.js'
import { parsePlan, type Change, type SqitchPlan } from './plan.js'
import { mayWrite } from './verify.js'

interface SqitchProject extends SqitchPlan {
  planFile: string
  /** Where sqitch is run, and the folder that holds deploy/, revert/ and verify/. */
  home: string
  top: string
  config: SqitchConfig
}

/** The settings lie in the folder, or above it if they lead there. */
function openProject(reading: Reading, folder: string, homes: string[]): SqitchProject | undefined {
  for (const home of [...homes.filter((candidate) => reading.has(posix.join(candidate, 'sqitch.conf'))), undefined]) {
    const file = home && posix.join(home, 'sqitch.conf')
    const config = new SqitchConfig(file ? parseConfig(reading.settings(file), file) : new Map())
    const within = (name: string) => reading.name(path.resolve(reading.path(home ?? folder), name))
    const top = within(config.get('top_dir') ?? '.')
    const stated = config.get('plan_file')
    const planFile = stated === undefined ? posix.join(top, 'sqitch.plan') : within(stated)
    if (![home, top, posix.dirname(planFile)].includes(folder) || !reading.has(planFile)) continue
    return { ...parsePlan(reading.settings(planFile), planFile), planFile, home: home ?? folder, top, config }
  }
  return undefined
}

function scriptOf(reading: Reading, project: SqitchProject, change: Change, kind: string): string {
  const { config, home, top } = project
  const stated = (key: string) => {
    const value = config.get(key)
    return value === undefined ? undefined : reading.name(path.resolve(reading.path(home), value))
  }
  const extension = config.get('extension') ?? 'sql'
  const usual = stated(`${kind}_dir`) ?? posix.join(top, kind)
  if (!change.reworkedAt) return posix.join(usual, `${change.name}.${extension}`)
  const reworked = stated('reworked_dir')
  const folder = stated(`reworked_${kind}_dir`) ?? (reworked === undefined ? usual : posix.join(reworked, kind))
  const files = change.reworkedAt.map((tag) => posix.join(folder, `${change.name}@${tag}.${extension}`))
  return files.findLast((file) => reading.has(file)) ?? files.at(-1) ?? ''
}

/** A plain `sqitch deploy` runs no verify script, so one is taken unasked only if it leaves no trace. */
function whyNotVerify(reading: Reading, { verifies }: SqitchConfig, file: string): string | undefined {
  if (!reading.has(file) || reading.isExcluded(file) || verifies) return undefined
  if (verifies === false) return 'sqitch.conf turns verifying off'
  return mayWrite(scriptText(reading.bytes(file), file))
    ? 'this verify script may write, and sqitch.conf does not set deploy.verify'
    : undefined
}

function migrationsOf(reading: Reading, variables: Variables, project: SqitchProject): Migration[] {
  const { config } = project
  const text = (file: string) => reading.script(file)
  const psql = { reading, variables, text, values: config.variables, directory: project.home }
  return project.changes.flatMap((change): Migration[] => {
    const [deploy = '', revert = '', verify = ''] = ['deploy', 'revert', 'verify'].map((kind) =>
      scriptOf(reading, project, change, kind),
    )
    if (reading.isExcluded(deploy)) return []
    if (!reading.has(deploy))
      throw malformed(project.planFile, change.line, `the deploy script ${deploy} of ${change.name} is not there`)
    const read = (file: string) =>
      reading.has(file) && !reading.isExcluded(file) ? withoutPsql(psql, file) : undefined
    const version = change.instance === 1 ? change.name : `${change.name}#${change.instance}`
    const hash = createHash('sha1').update(reading.bytes(deploy)).digest('hex')
    const origin = { tool: 'sqitch', version, checksum: `${project.project}:${hash}` }
    const [up, down] = [withoutPsql(psql, deploy), read(revert)]
    const own = { kind: 'upgrade' as const, stem: change.name, identity: `${project.project}:${version}`, origin }
    const migrations = [
      {
        ...own,
        source: deploy,
        up: up.text,
        down: down?.text,
        digest: reading.digest(...up.files, ...(down?.files ?? [])),
      },
    ]
    const reason = whyNotVerify(reading, config, verify)
    if (reason !== undefined) reading.skipped.set(verify, reason)
    const check = reason === undefined ? read(verify) : undefined
    // Sqitch writes a verify script with nothing in its transaction for every new change.
    if (!check || isBlank(check.text.replace(/^\s*(begin|rollback|commit)\s*;/gim, ''))) return migrations
    return migrations.concat({
      ...{ ...own, stem: `${own.stem}.verify`, identity: `${own.identity} verify`, source: verify, isVerify: true },
      ...{
        up: check.text,
        down: '-- A verify script leaves nothing to undo.\n',
        digest: reading.digest(...check.files),
      },
    })
  })
}

export function isSqitch(reading: Reading): boolean {
  return reading.has('sqitch.plan') || reading.has('sqitch.conf')
}

/** Projects that this one requires, and that lie in its folder, come before it. */
export function readSqitch(reading: Reading, variables: Variables): Migration[] {
  const main = openProject(reading, '.', reading.ancestors())
  if (!main) return []
  reading.ledger = main.config.get('registry')
  const nested = reading.files
    .filter((file) => file.endsWith('/sqitch.plan') && file !== main.planFile)
    .map((file) => posix.dirname(file))
  const order: SqitchProject[] = []
  const met = new Set([main.project])
  const add = (project: SqitchProject) => {
    for (const name of unique(project.changes.flatMap(({ projects }) => projects))) {
      if (met.has(name)) continue
      met.add(name)
      const isIt = (folder: string) =>
        /^\s*%\s*project\s*=\s*([^\s#]+)/m.exec(reading.roughText(`${folder}/sqitch.plan`))?.[1] === name
      const folder = nested.find(isIt)
      const other = folder === undefined ? undefined : openProject(reading, folder, [folder])
      if (other) add(other)
      else
        reading.warnings.push(
          `${project.planFile} requires changes of the project ${name}. They must be in this layer or its bases, before these.`,
        )
    }
    order.push(project)
  }
  add(main)
  for (const file of reading.files) if (/\.sql$/i.test(file)) reading.skipped.set(file, 'the plan does not list it')
  return order.flatMap((project) => migrationsOf(reading, variables, project))
}
