import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../cli/command.js'
import { rehearsalFlags, textFlag } from '../cli/flags.js'
import { rehearserUnlessSkipped } from '../cli/rehearsal-options.js'
import { changeLines } from '../cli/render.js'
import { section } from '../cli/table.js'
import { diffSides } from '../reports/diff.js'
import { readSide } from '../reports/sides.js'

export default class Diff extends RadixCommand<typeof Diff> {
  static override summary = 'Compare two branches, releases, kits or packages'
  static override examples = [
    'radix diff 1.0 1.1',
    'radix diff 1.1 main',
    'radix diff kit:bank.example.com/3-1.1 update.zip',
  ]
  static override description =
    'An operand may start with release:, kit:, branch: or package: where its kind is not plain.'
  static override args = {
    a: Args.string({ description: 'The earlier side', required: true }),
    b: Args.string({ description: 'The later side', required: true }),
  }
  static override flags = { customer: textFlag('Whose kits are meant', 'URI'), ...rehearsalFlags }

  async run(): Promise<Outcome> {
    const context = {
      project: this.project,
      rehearser: rehearserUnlessSkipped(this, this.flags),
      customer: this.flags.customer,
    }
    const diff = await diffSides(await readSide(this.args.a, context), await readSide(this.args.b, context))
    const schema = (diff.schema ?? []).map(({ object, before, after }) =>
      before === null
        ? `added    ${object}`
        : after === null
          ? `removed  ${object}`
          : `changed  ${object} (${before} → ${after})`,
    )
    const text = [
      `From ${diff.from} to ${diff.to}: ${diff.restart ? 'needs a restart' : 'hot'}.`,
      ...section(
        'Layers',
        diff.layers.map(({ uri, from, to }) => `${uri} ${from ?? 'none'} → ${to ?? 'none'}`),
      ),
      ...section('Files', changeLines(diff.files), 50),
      ...section('Units', changeLines(diff.units), 50),
      ...section(
        'Scripts',
        diff.scripts.map(({ layer, phase, script }) => `${layer}  ${phase}  ${script}`),
        50,
      ),
      ...section('Schema', schema, 100),
      ...section(
        'Breaks dependent layers and clients',
        diff.breaking.map(({ object, change, detail }) => `${object} is ${change}: ${detail}`),
      ),
      ...section('Why a restart', diff.restartReasons),
      ...section('Notes', diff.notes),
    ]
    return { data: diff, text }
  }
}
