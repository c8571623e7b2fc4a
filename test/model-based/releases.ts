import { CORE, TOP } from '../support/names.js'
import { onScratch } from '../support/site.js'
import { placeOf } from './model.js'
import {
  checkSql,
  downgradeSql,
  FOUNDATION,
  postSql,
  preSql,
  REPEATABLE_FILE,
  repeatableSql,
  upgradeSql,
  WINDOW_FILE,
} from './sql.js'

/** `windows` names the layers that get a pre and a post script. With `edits`, some scripts bring a new repeatable text. */
async function freeze(
  { model, real },
  { number, parent, scripts, checks = [], windows: layers = [], rehearsed = false, edits = false },
) {
  const { desk } = real
  for (const script of scripts) {
    const files = { [script.name]: (script.preamble ?? '') + upgradeSql(script) }
    if (script.reversible) files[`downgrade/${script.name}`] = downgradeSql(script)
    desk.scripts(files, script.layer)
  }
  const texts = { ...parent?.texts }
  for (const { layer, name } of scripts.filter((script) => edits && parseInt(script.name) % 2 === 0)) {
    texts[layer] = `text of ${name}`
    desk.scripts({ [`repeatable/${REPEATABLE_FILE}`]: repeatableSql(layer, texts[layer]) }, layer)
  }
  for (const check of checks) desk.scripts({ [`checks/${check.name}`]: checkSql(check) }, check.layer)
  desk.git('rm', '--quiet', '--ignore-unmatch', `*/${WINDOW_FILE}`)
  const windows = layers.map((layer) => {
    const name = model.newName()
    const window = { layer, name, effect: `open window ${name}` }
    desk.scripts({ [`pre/${WINDOW_FILE}`]: preSql(window), [`post/${WINDOW_FILE}`]: postSql(window) }, layer)
    return window
  })
  const described = scripts.map(
    ({ layer, name, stepwise, reversible }) =>
      `${layer} ${name}${stepwise ? ' stepwise' : ''}${reversible ? '' : ' irreversible'}`,
  )
  real.note(
    `${number} holds ${[...described, ...windows.map(({ layer, name }) => `${layer} window ${name}`)].join(', ')}`,
  )
  await desk.release({}, number, rehearsed ? onScratch() : '--no-verify')
  return { number, parent, scripts, checks, windows, texts }
}

/** A release that the model does not count as the trunk's until the caller says so. */
export function draftRelease(world, content) {
  return freeze(world, { ...content, number: `1.${world.model.trunk.length}`, parent: world.model.tip })
}

export async function release(world, content) {
  world.model.trunk.push(await draftRelease(world, { ...content, edits: true }))
  return world.model.tip
}

export function firstRelease(world) {
  const { model } = world
  const foundation = { ...model.newScript({ reversible: false }), preamble: FOUNDATION }
  return release(world, {
    scripts: [foundation, model.newScript({ layer: TOP })],
    checks: [CORE, TOP].map((layer) => model.newCheck(layer)),
  })
}

/** A release has one offshoot here, so a second one needs a release of its own to start from. */
export async function unbranchedTip(world) {
  return world.model.tip.hasOffshoot ? release(world, { scripts: [] }) : world.model.tip
}

/** Makes a hotfix release of each content, and returns the last. */
export async function offshoot(world, origin, ...contents) {
  const { model, real } = world
  await real.desk.ok('branch', 'offshoot', origin.number)
  real.desk.git('checkout', `offshoot/${origin.number}`)
  origin.hasOffshoot = true
  let parent = origin
  for (const [index, content] of contents.entries()) {
    for (const script of content.scripts) script.isHotfix = true
    parent = await freeze(world, { ...content, number: `${origin.number}.${index + 1}`, parent, edits: true })
    model.hotfixes.push(parent)
  }
  real.desk.git('checkout', 'main')
  return parent
}

async function createPackage({ real: { desk, operator } }, { layer, from, to, files }) {
  await desk.ok('script', 'package', 'create', layer, from, to)
  for (const [name, sql] of Object.entries(files))
    await desk.ok('script', 'package', 'add', layer, `${from}-${to}`, operator.write({ [name]: sql }).path(name))
}

/** A package with one script for each set of changes, and then the given files. */
export async function handMake(world, { layer, from, to, changes, files = {} }) {
  const { model, real } = world
  const scripts = changes.map((deltas) => ({ layer, name: model.newName(), phase: 'manual', effects: [], deltas }))
  for (const script of scripts) real.note(`${placeOf(script)} does ${JSON.stringify(script.deltas)}`)
  const texts = Object.fromEntries(scripts.map((script) => [script.name, upgradeSql(script)]))
  await createPackage(world, { layer, from: from.number, to: to.number, files: { ...texts, ...files } })
  model.handMade.push({ layer, from, to, scripts })
  model.revision++
  return scripts
}

/** A package `x-R`. No kit of the release exists yet, so its script counts as one of the release's own. */
export async function addArrivalScript(world, layer) {
  const { model, real } = world
  const script = { ...model.newScript({ layer }), isOpenEnded: true }
  await createPackage(world, { layer, from: 'x', to: model.tip.number, files: { [script.name]: upgradeSql(script) } })
  const undo = real.operator.write({ 'undo.sql': downgradeSql(script) }).path('undo.sql')
  await real.desk.ok('script', 'package', 'add-downgrade', layer, `x-${model.tip.number}`, script.name, undo)
  model.tip.scripts.push(script)
}
