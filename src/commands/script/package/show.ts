import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { packageArgs } from '../../../cli/flags.js'
import { fields, table } from '../../../cli/table.js'
import { packageFiles } from '../../../model/script-package.js'
import { findPackage } from '../../../releases/manual-packages.js'

export default class ScriptPackageShow extends RadixCommand<typeof ScriptPackageShow> {
  static override summary = 'Show the scripts of a package'
  static override examples = ['radix script package show com.acme.core 1.0-1.1']
  static override args = packageArgs

  async run(): Promise<Outcome> {
    const { scriptPackage, archived } = await findPackage(await this.catalog(), this.args)
    const { layer, kind, description, bases } = scriptPackage
    const files = table(
      packageFiles(scriptPackage),
      {
        Script: (file) => file.path,
        'In one transaction': ({ script }) => script.stepwise === undefined,
        'Needs a restart': ({ script }) => script.restart,
      },
      'It has no script.',
    )
    const summary = fields({
      Layer: layer,
      Package: this.args.name,
      Kind: kind,
      Description: description,
      'Built against': Object.entries(bases).map((base) => base.join(' ')),
    })
    return { data: { package: scriptPackage, archived }, text: [...summary, '', ...files] }
  }
}
