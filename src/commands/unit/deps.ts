import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { fields } from '../../cli/table.js'
import { productAt } from '../../customers/selection.js'
import { unitRelations } from '../../model/unit-selection.js'
import { unknownUnit } from '../../project/scaffold.js'

export default class UnitDeps extends RadixCommand<typeof UnitDeps> {
  static override summary = 'Show what a unit uses, and what uses it'
  static override examples = ['radix unit deps com.acme.core/reports --transitive']
  static override args = { unit: Args.string({ description: 'The unit, as LAYER/UNIT', required: true }) }
  static override flags = {
    transitive: Flags.boolean({ summary: 'Follow dependencies all the way', aliases: ['all'] }),
    release: textFlag('As this release has them (default: the working tree)', 'N'),
  }

  async run(): Promise<Outcome> {
    const { unit } = this.args
    const { units } = await productAt(this.project(), this.flags.release)
    if (!units.some(({ reference }) => reference === unit)) throw unknownUnit(unit)
    const { uses, usedBy } = unitRelations(units, unit, this.flags)
    return { data: { unit, uses, usedBy }, text: fields({ Uses: uses, 'Used by': usedBy }) }
  }
}
