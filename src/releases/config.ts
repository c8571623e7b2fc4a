import { RULES, ruleOf } from '../checks/rules.js'
import { unique } from '../model/collections.js'
import type { Config } from '../model/documents.js'
import { refused, usage } from '../model/errors.js'
import { mailField } from '../model/fields.js'
import { LEVELS } from '../model/finding.js'
import { FORMAT, THIRD_FORMAT } from '../model/format.js'
import { parseSchema } from '../model/product-schema.js'
import { parseMajor } from '../model/server-major.js'
import type { Project } from '../project/project.js'
import { CONFIG_PATH, readConfig } from '../project/records.js'
import { readBranch } from './branches.js'

export function parseList(text: string): string[] {
  return unique(
    text
      .split(/[,;]/)
      .map((item) => item.trim())
      .filter(Boolean),
  )
}

export function parseRecipients(text: string): string[] {
  const bad = parseList(text).find((address) => !mailField.safeParse(address).success)
  if (bad !== undefined)
    throw usage('bad-address', `"${bad}" is not a mail address.`, 'Give plain addresses, separated by commas.')
  return parseList(text)
}

function parseRule(pair: string) {
  const [name = '', wanted] = pair.split('=')
  const level = LEVELS.find((candidate) => candidate === wanted)
  if (!ruleOf(name) || !level)
    throw usage(
      'bad-rule',
      `"${pair}" does not set a rule's level.`,
      `Write RULE=${LEVELS.join('|')}. The rules are: ${Object.keys(RULES).join(', ')}.`,
    )
  if (ruleOf(name)?.integrity && level !== 'error')
    throw refused('integrity', `${name} is an integrity rule, and is always an error.`, 'Correct what it finds.')
  return [name, level] as const
}

export async function updateConfig(
  project: Project,
  changes: {
    title?: string
    trunk?: string
    recipients?: string
    rules?: string[]
    checkCommand?: string
    postgres?: string
    schema?: string
  },
): Promise<Config> {
  const rules = Object.fromEntries((changes.rules ?? []).map(parseRule))
  if (changes.trunk !== undefined) await readBranch(project, changes.trunk)
  return project.change(async (catalog, change) => {
    const old = await readConfig(catalog)
    const config: Config = {
      ...old,
      title: changes.title ?? old.title,
      trunk: changes.trunk ?? old.trunk,
      recipients: changes.recipients === undefined ? old.recipients : parseRecipients(changes.recipients),
      rules: { ...old.rules, ...rules },
      checkCommand: changes.checkCommand === '' ? undefined : (changes.checkCommand ?? old.checkCommand),
      postgres: changes.postgres === undefined ? old.postgres : parseMajor(changes.postgres),
      schema: changes.schema === undefined ? old.schema : parseSchema(changes.schema),
    }
    // A colleague's older radix would make releases without these.
    config.format = config.postgres === undefined && config.schema === undefined ? FORMAT : THIRD_FORMAT
    change.put(CONFIG_PATH, config).message = 'Change the configuration'
    return config
  })
}
