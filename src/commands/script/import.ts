import { Args } from '@oclif/core'
import { importHistory, type ImportResult } from '../../authoring/import/import.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { choiceFlag, listFlag } from '../../cli/flags.js'
import { section } from '../../cli/table.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { count } from '../../model/wording.js'
import { updateConfig } from '../../releases/config.js'
import { TOOLS } from '../../scripts/tool-versions.js'

const FOUND = { schema: "the product's schema", user: 'the user who connects', database: "the database's name" }

function defaultOf({ default: value, from }: ImportResult['parameters'][number]): string {
  if (from) return `by default ${FOUND[from]}`
  return value === null ? 'with no default' : `by default "${value}"`
}

function describe({ tool, imported, removed, skipped, parameters, schema }: ImportResult): string[] {
  const downgrades = imported.filter(({ downgrade }) => downgrade)
  const verifying = imported.filter(({ isVerify }) => isVerify).length
  const others = skipped.filter(({ reason }) => !reason.startsWith('it was imported before'))
  const before = skipped.length - others.length
  return [
    `Imported ${count(imported.length, 'script')} and ${count(downgrades.length, 'downgrade')} from the ${tool} layout.`,
    ...(verifying > 0 ? [`Among them: ${count(verifying, 'verify script')}, each to run right after its change.`] : []),
    ...(before > 0 ? [`${count(before, 'script')} had been imported before.`] : []),
    ...(schema === null ? [] : [`The product now lives in the schema ${schema}, as it did under ${tool}.`]),
    ...section(
      'New parameters in layer.json',
      parameters.map((own) => `${own.name}, ${defaultOf(own)}: ${own.variable} in ${own.file}, line ${own.line}`),
    ),
    ...section(
      'Removed, as their files are gone',
      removed.map(({ script }) => script),
    ),
    ...section(
      'Not taken',
      others.map(({ file, reason }) => `${file}: ${reason}`),
    ),
  ]
}

export default class ScriptImport extends RadixCommand<typeof ScriptImport> {
  static override summary = "Bring another tool's migrations into a layer"
  static override description = 'radix remembers the folder and the flags. Importing it again takes only what is new.'
  static override examples = ['radix script import com.acme.core ../app/db/migration']
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    dir: Args.string({ description: 'The folder of migrations', required: true }),
  }
  static override flags = {
    from: choiceFlag('The tool that wrote them (default: detected)', TOOLS),
    exclude: listFlag('A file, folder or glob in that folder to leave out', 'PATTERN'),
    param: listFlag('The default of the parameter that a placeholder or variable becomes', 'NAME=VALUE'),
  }

  async run(): Promise<Outcome> {
    const { args, flags, dialog } = this
    const project = this.project()
    const result = await importHistory(project, {
      ...{ layer: args.layer, folder: args.dir, tool: flags.from, exclude: flags.exclude ?? [], dialog },
      parameters: parseParameters(flags.param ?? []),
      setSchema: (schema) => updateConfig(project, { schema }),
    })
    result.warnings.forEach(dialog.warn)
    return { data: result, text: describe(result) }
  }
}
