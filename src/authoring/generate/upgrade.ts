import type { Database } from '../../database/connection/address.js'
import { ScriptFailure } from '../../database/executor/failure.js'
import { unique } from '../../model/collections.js'
import { must, RadixError } from '../../model/errors.js'
import { stackOf } from '../../model/layer-graph.js'
import { WORKING } from '../../model/release-number.js'
import { listOf } from '../../model/wording.js'
import { draftWorkingTree } from '../../project/draft.js'
import type { Project } from '../../project/project.js'
import { createFile } from '../../project/scaffold.js'
import { isProved, prove, type Draft, type Proof } from '../../rehearsal/drafts/proof.js'
import { annotated, readVocabulary, rolesOf, unfinishedHeader } from '../../rehearsal/drafts/wording.js'
import { contentOf, faultIn, Workbench } from '../../rehearsal/drafts/workbench.js'
import { Rehearser, type RehearsalOptions } from '../../rehearsal/rehearser.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { comment } from '../../schema/sql/script-text.js'
import { scriptSteps, type Step } from '../../scripts/planner/plan.js'
import { narrowed, planFrom, type Version } from '../../scripts/version.js'
import { nextScriptName } from '../new-script.js'
import { Decisions, type Stated } from './decisions.js'
import { inRehearsalsTerms, strayHomes, withSiteDoubts } from './own-terms.js'
import { WANTED } from './provenance.js'
import { Style } from './style.js'
import { undo, type Written } from './undoing.js'
import { wantedInDatabase, wantedInFile, type Wanted } from './wanted.js'

export interface GenerateRequest extends Stated {
  layer: string
  name: string
  like: Database | { file: string }
  ignore: readonly string[]
  rehearsal: RehearsalOptions
}

export interface Generated extends Pick<Written, 'remaining' | 'obstacle' | 'notes'> {
  /** Null if there is no difference. */
  upgrade: string | null
  downgrade: string | null
  wanted: string
  /** The file that `remaining` is about. */
  unfinished?: string
  /** The lines of the marks that a person has to look at. */
  marks: { file: string; line: number; text: string }[]
}

export function marksIn(file: string, text: string): Generated['marks'] {
  return text
    .split('\n')
    .flatMap((line, at) => (line.startsWith('-- radix:review ') ? { file, line: at + 1, text: line.slice(16) } : []))
}

/** The layers that the wanted schema may be of: a ledger says which, and otherwise it is the layer with its bases, or all. */
function versionsFor(draft: Version, layer: string, { site }: Wanted): Version[] {
  const listed = site?.layers?.filter((uri) => draft.layers.some((own) => own.uri === uri))
  const held = [layer, ...(listed ?? [])].flatMap((uri) => stackOf(draft.layers, uri))
  const own = { ...draft, layers: draft.layers.filter((candidate) => held.includes(candidate)) }
  return listed || own.layers.length === draft.layers.length ? [own] : [own, draft]
}

async function nearestStart(
  versions: Version[],
  { layer, ignore }: GenerateRequest,
  wanted: Wanted,
  rehearser: Rehearser,
) {
  const open = async (version: Version) => {
    const bench = new Workbench(rehearser, version, layer)
    try {
      await bench.open(version)
      const start = await bench.read()
      const decisions = new Decisions(
        bench,
        start,
        await inRehearsalsTerms(bench, wanted, { start: start.blueprint, version, ignore }),
        ignore,
      )
      await decisions.compare()
      return { version, bench, start, decisions }
    } catch (error) {
      await bench.close()
      throw error
    }
  }
  const distances: number[] = []
  for (const version of versions.length > 1 ? versions : []) {
    const { bench, decisions } = await open(version)
    distances.push(decisions.differing.length)
    await bench.close()
  }
  return open(must(versions[Math.max(0, distances.indexOf(Math.min(...distances)))], 'version'))
}

/** In a release the script runs before the repeatable and post scripts, and before the upper layers' new ones. They may undo its work. */
async function inItsTurn(
  bench: Workbench,
  version: Version,
  script: { layer: string; name: string; text: string },
  goal: Blueprint,
): Promise<Partial<Proof>> {
  const { steps } = planFrom([], version)
  const isLater = (step: Step) =>
    step.layer === script.layer &&
    step.to === WORKING &&
    (step.kind === 'arrival' || !['pre', 'transition'].includes(step.phase))
  const at = steps.findIndex(isLater)
  const later = scriptSteps({ steps: steps.slice(at) })
  if (at < 0 || later.length === 0) return {}
  const why = `In a release, ${listOf(
    later.map(({ name }) => name),
    3,
  )} would run after it.`
  try {
    await bench.open({ ...version, route: steps.slice(0, at) })
    await bench.run(script.name, contentOf(script.text))
    await bench.stage.goTo({ ...version, route: steps.slice(at) })
  } catch (error) {
    if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
    return {
      obstacle: `${why} Then: ${error instanceof ScriptFailure ? faultIn(error.row.script ?? '', error) : error.message}`,
    }
  }
  const { remaining } = await bench.differences(goal, (await bench.read()).blueprint)
  return remaining.length > 0 ? { remaining, obstacle: `${why} Make these changes there.` } : {}
}

/** A customer may have the layer with its bases alone. */
async function withoutOtherLayers(
  bench: Workbench,
  version: Version,
  { layer, name, text }: { layer: string; name: string; text: string },
): Promise<Partial<Proof>> {
  const alone = narrowed(version, layer)
  if (alone.layers.length === version.layers.length) return {}
  await bench.open(alone)
  try {
    await bench.run(name, contentOf(text))
    return {}
  } catch (error) {
    if (!(error instanceof ScriptFailure) || error.code === 'interrupted') throw error
    return { obstacle: `It touches what another layer has made, and fails without that one: ${faultIn(name, error)}` }
  }
}

/** Writes the upgrade script that takes the working tree's schema to a wanted one, and its downgrade. */
export async function generateScript(project: Project, request: GenerateRequest): Promise<Generated> {
  const { layer, like, rehearsal } = request
  const { dialog } = rehearsal
  const reader = new Rehearser(rehearsal)
  await reader.warmUp()
  const draft = await draftWorkingTree(project, await project.catalog())
  const name = nextScriptName(draft.product, { ...request, phase: 'upgrade' })
  const wanted =
    'file' in like
      ? await wantedInFile(like.file, narrowed(draft, layer), layer, reader)
      : await wantedInDatabase(like, narrowed(draft, layer), dialog)
  const ofEnvironment = draft.layers.flatMap(({ parameters }) =>
    Object.keys(parameters).flatMap((own) =>
      [process.env[`RADIX_PARAM_${own.toUpperCase()}`] ?? []].flat().map((value) => [own, value] as const),
    ),
  )
  const parameters = { ...wanted.site?.parameters, ...Object.fromEntries(ofEnvironment), ...rehearsal.parameters }
  const rehearser = new Rehearser({ ...rehearsal, parameters })
  const { version, bench, start, decisions } = await nearestStart(
    versionsFor(draft, layer, wanted),
    request,
    wanted,
    rehearser,
  )

  return Workbench.using(bench, async () => {
    const nothing = { upgrade: null, downgrade: null, wanted: wanted.label, remaining: [], notes: [], marks: [] }
    if (decisions.differing.length === 0) return nothing
    await decisions.state(request)
    await decisions.settle(dialog.ask)
    const { pair, renames, using, notesOf } = decisions
    await bench.provideRoles(rolesOf(pair.goal))
    const style = new Style(version, layer, await readVocabulary(bench.session), parameters, strayHomes(wanted, pair))
    await style.learn([pair.from, pair.goal], wanted.file)
    const text = (own: Draft) => style.text(pair, withSiteDoubts(annotated(own, notesOf), wanted, pair), own)
    const restart = () => bench.open(version)
    let proof = await prove(bench, {
      ...pair,
      name,
      start,
      renames,
      wishes: { role: style.role, using },
      text,
      restart,
    })
    const body = text(proof)
    const again = async () => {
      await restart()
      await bench.run(name, contentOf(body))
    }
    const back =
      isProved(proof) && proof.run
        ? await undo(
            bench,
            { name, content: contentOf(body)(), turn: WANTED, ...proof.run },
            { start: proof.run.after, style, restart: again },
          )
        : undefined
    const script = { layer, name, text: body }
    if (isProved(proof)) proof = { ...proof, ...(await inItsTurn(bench, version, script, pair.goal)) }
    if (isProved(proof)) proof = { ...proof, ...(await withoutOtherLayers(bench, version, script)) }

    const notes = [
      ...[...bench.madeRoles].map(
        (role) => `It needs the role ${role}, which no script makes. If a DBA provides it, create it in db/setup/.`,
      ),
      ...unique(body.match(/(?<=(?<!:):')\w+(?=')/g) ?? []).map(
        (parameter) => `It has the parameter ${parameter} wherever a string was that one's value.`,
      ),
      ...(proof.ofRows === undefined
        ? []
        : [`It was proved without rows in some tables, since it failed on made-up ones: ${proof.ofRows}.`]),
    ]
    const texts = {
      upgrade: `${unfinishedHeader(proof)}${notes.map((note) => `${comment(note)}\n`).join('')}${body}`,
      downgrade: isProved(proof) ? back?.text : undefined,
    }
    const write = (folder: keyof typeof texts) =>
      texts[folder] === undefined ? null : createFile(project, `layers/${layer}/db/${folder}/${name}`, texts[folder])
    const [upgrade, downgrade] = [write('upgrade'), write('downgrade')]
    const { remaining, obstacle } = isProved(proof) ? (back ?? proof) : proof
    return {
      ...nothing,
      ...{ upgrade, downgrade, remaining, obstacle },
      unfinished: (isProved(proof) ? downgrade : upgrade) ?? undefined,
      notes: [...notes, ...(back?.notes.map((note) => `Downgrade: ${note}`) ?? [])],
      marks: [...marksIn(upgrade ?? '', texts.upgrade), ...marksIn(downgrade ?? '', texts.downgrade ?? '')],
    }
  })
}
