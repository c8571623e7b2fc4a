import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { switchFlag, trustFlags, trustOf } from '../../cli/flags.js'
import { changeLines } from '../../cli/render.js'
import { section } from '../../cli/table.js'
import { loadKit } from '../../site/kit-load.js'

export default class KitLoad extends RadixCommand<typeof KitLoad> {
  static override summary = "Verify a vendor's package and record it in this project"
  static override examples = ['radix kit load update.zip --trust acme.cer']
  static override args = { zip: Args.string({ description: 'The package', required: true }) }
  static override flags = {
    'dry-run': switchFlag('Only show the changes'),
    'new-product': switchFlag('Accept a kit of another product than the project has'),
    ...trustFlags,
  }

  async run(): Promise<Outcome> {
    const dryRun = this.flags['dry-run']
    const result = await loadKit(
      this.project(),
      this.args.zip,
      { ...trustOf(this.flags), dryRun, newProduct: this.flags['new-product'] },
      this.dialog,
    )
    const { kit, product, known, files, scripts } = result
    if (known) return { data: result, text: `Kit ${kit} of ${product} is loaded already. Nothing was changed.` }
    const headline = `${dryRun ? 'Would load' : 'Loaded'} kit ${kit} of ${product}: ${files.added.length} files added, ${files.changed.length} changed, ${files.removed.length} removed.`
    return {
      data: result,
      text: [
        headline,
        ...(dryRun ? [...section('Files', changeLines(files), 200), ...section('Script packages', scripts, 50)] : []),
      ],
    }
  }
}
