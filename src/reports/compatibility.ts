import type { KitContent } from '../customers/kit-content.js'
import type { KitPlan } from '../customers/kit-plan.js'
import { once } from '../machine/streams.js'
import type { Kit } from '../model/documents.js'
import { must } from '../model/errors.js'
import type { Project } from '../project/project.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { schemaFor } from '../releases/schemas.js'
import { parseSnapshot } from '../schema/stored.js'
import type { Version } from '../scripts/version.js'
import { diffSides, type Side } from './diff.js'

/** For `kit build`: what a planned kit breaks of the one before it. */
export function compatibilityCheck(project: Project, rehearser: Rehearser) {
  return async ({ kit, previous, version }: KitPlan, content: KitContent): Promise<string[]> => {
    if (!previous) return []
    const catalog = await content.catalogOf(kit)
    const side = async (of: Kit, own: Version): Promise<Side> => ({
      ...own,
      files: await content.files(of),
      async *open(path) {
        const { id, text } = must((await content.files(of)).get(path), path)
        yield* text ? once(text) : project.objects.stream(id)
      },
      units: new Map(Object.entries(of.units).map(([reference, form]) => [reference, { form, dependsOn: [] }])),
      async schema() {
        const { text } = await content.onRoute('compared schema', undefined, own, () =>
          schemaFor(catalog, of.release, own, rehearser),
        )
        return text && parseSnapshot(text, `The schema of kit ${of.name}`)
      },
    })
    const { breaking, unjudged } = await diffSides(
      await side(previous, await content.version(previous)),
      await side(kit, version),
    )
    return [
      ...breaking.map(
        ({ object, change, detail }) => `Incompatible with kit ${previous.name}: ${object} is ${change} (${detail}).`,
      ),
      ...unjudged,
    ]
  }
}
